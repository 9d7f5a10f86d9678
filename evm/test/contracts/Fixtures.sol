// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.20;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {ERC4626} from "@openzeppelin/contracts/token/ERC20/extensions/ERC4626.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {EPHEMERAL_REGISTRY} from "../../contracts/IEphemeral.sol";

/// The token that gas is compared with.
contract PlainToken is ERC20("Plain", "PLN") {
    constructor() {
        _mint(msg.sender, 1_000_000);
    }
}

contract Vault is ERC4626 {
    constructor(IERC20 asset) ERC4626(asset) ERC20("Vault", "VLT") {}
}

contract SafeUser {
    using SafeERC20 for IERC20;

    function pull(IERC20 token, uint256 amount) external {
        token.safeTransferFrom(msg.sender, address(this), amount);
    }

    function push(IERC20 token, address to, uint256 amount) external {
        token.safeTransfer(to, amount);
    }

    function allow(IERC20 token, address spender, uint256 amount) external {
        token.forceApprove(spender, amount);
        token.safeIncreaseAllowance(spender, 1);
    }

    function tokenOf(string calldata denom) external view returns (address token) {
        (token,) = EPHEMERAL_REGISTRY.tokenOf(denom);
    }
}

/// Takes a deposit before it has any code.
contract EagerEscrow {
    constructor(IERC20 token, uint256 amount) {
        token.transferFrom(msg.sender, address(this), amount);
    }
}

/// Makes any calls, and goes on when they fail.
contract Script {
    enum Opcode {
        Call,
        StaticCall,
        DelegateCall
    }

    struct Step {
        Opcode opcode;
        address target;
        uint256 gas; // zero means all
        bytes data;
    }

    struct Outcome {
        bool ok;
        bytes output;
    }

    /// With undo it reverts, and the outcomes are the revert's data.
    function run(Step[] calldata steps, bool undo) external payable returns (Outcome[] memory outcomes) {
        outcomes = new Outcome[](steps.length);
        for (uint256 i = 0; i < steps.length; i++) {
            (outcomes[i].ok, outcomes[i].output) = take(steps[i]);
        }
        if (undo) {
            bytes memory data = abi.encode(outcomes);
            assembly {
                revert(add(data, 32), mload(data))
            }
        }
    }

    function take(Step calldata step) private returns (bool, bytes memory) {
        uint256 limit = step.gas == 0 ? gasleft() : step.gas;
        if (step.opcode == Opcode.StaticCall) {
            return step.target.staticcall{gas: limit}(step.data);
        }
        if (step.opcode == Opcode.DelegateCall) {
            return step.target.delegatecall{gas: limit}(step.data);
        }
        return step.target.call{gas: limit}(step.data);
    }
}
