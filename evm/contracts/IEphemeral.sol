// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.20;

/// @notice An ERC-20 whose units expire. A balance falls with no call and no log, so never remember a deposit.
/// @dev Every failure reverts with `Error(string)`. Times are Unix seconds.
interface IEphemeral {
    /// @param expiresAt The first second at which the units are gone, or `type(uint256).max` if they are permanent.
    struct BalanceRecord {
        uint256 amount;
        uint256 expiresAt;
    }

    event Transfer(address indexed from, address indexed to, uint256 value);
    event Approval(address indexed owner, address indexed spender, uint256 value);

    /// @notice The token's name on the Cosmos side.
    function denom() external view returns (string memory);

    function name() external view returns (string memory);

    function symbol() external view returns (string memory);

    function decimals() external view returns (uint8);

    /// @notice All live units, with those that are in holds or on other chains.
    function totalSupply() external view returns (uint256);

    /// @notice The live units that an account can spend. A contract may ask for its own only if the chain chose it.
    function balanceOf(address account) external view returns (uint256);

    /// @notice The same units by expiry, oldest first.
    function balanceRecordsOf(address account) external view returns (BalanceRecord[] memory);

    function allowance(address owner, address spender) external view returns (uint256);

    /// @notice Lets `spender` transfer or burn up to `value`. An allowance of `type(uint256).max` is never used up.
    function approve(address spender, uint256 value) external returns (bool);

    /// @notice Moves the oldest units, each with its expiry.
    function transfer(address to, uint256 value) external returns (bool);

    function transferFrom(address from, address to, uint256 value) external returns (bool);

    /// @notice Moves only units that last until `minExpiresAt` or later.
    /// @param skipExpiring If true, older units stay behind. If false, they fail the transfer.
    function transferWithMinExpiry(address to, uint256 value, uint256 minExpiresAt, bool skipExpiring) external returns (bool);

    function transferFromWithMinExpiry(address from, address to, uint256 value, uint256 minExpiresAt, bool skipExpiring)
        external
        returns (bool);

    /// @notice Creates units with the denom's full lifetime. The caller must be a minter.
    function mint(address to, uint256 value) external;

    /// @notice Destroys the caller's oldest units.
    function burn(uint256 value) external;

    /// @notice Destroys an account's oldest units. A caller that is not a burner spends its allowance.
    function burnFrom(address from, uint256 value) external;
}

/// @notice Gives denoms their ERC-20 addresses.
interface IEphemeralRegistry {
    event Registered(address indexed token, string denom);

    /// @notice Makes a denom an ERC-20 for good, from the next transaction on. The caller must be its admin, if it has one.
    function register(string calldata denom) external returns (address token);

    /// @notice The address that a denom has on every chain, and whether it is registered on this one.
    function tokenOf(string calldata denom) external view returns (address token, bool registered);
}

IEphemeralRegistry constant EPHEMERAL_REGISTRY = IEphemeralRegistry(0xE9e3E2A100000000000000000000000000000000);
