// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.20;

import {IEphemeral} from "./IEphemeral.sol";

/// @notice Sells credits for the chain's coin, and charges them for each question. It must be a minter of the denom.
contract Oracle {
    uint256 public constant WEI_PER_CREDIT = 1 gwei;
    uint256 public constant CREDITS_PER_QUESTION = 5;

    IEphemeral public immutable credits;
    address payable public immutable treasury;

    event Asked(address indexed customer, string question);

    constructor(IEphemeral credits_, address payable treasury_) {
        credits = credits_;
        treasury = treasury_;
    }

    function buy(uint256 amount) external payable {
        require(msg.value == amount * WEI_PER_CREDIT, "pay exactly 1 gwei for each credit");
        credits.mint(msg.sender, amount);
    }

    function ask(string calldata question) external {
        credits.burnFrom(msg.sender, CREDITS_PER_QUESTION);
        emit Asked(msg.sender, question);
    }

    function payTreasury() external {
        (bool paid,) = treasury.call{value: address(this).balance}("");
        require(paid, "the treasury refused the payment");
    }
}
