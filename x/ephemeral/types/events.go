package types

// Events that change books or supply. Each has denom, amount and records.
const (
	EventTypeMint     = "ephemeral_mint"
	EventTypeTransfer = "ephemeral_transfer"
	EventTypeBurn     = "ephemeral_burn"
	EventTypeRefund   = "ephemeral_refund"
	EventTypeExpire   = "ephemeral_expire"
	EventTypePrune    = "ephemeral_prune"
	EventTypeEscrow   = "ephemeral_escrow"
	EventTypeRelease  = "ephemeral_release"
	EventTypeHold     = "ephemeral_hold"
	EventTypeUnhold   = "ephemeral_unhold"
)

// Other events. The module's README lists their attributes.
const (
	EventTypeShortfall        = "ephemeral_shortfall"
	EventTypeCover            = "ephemeral_cover"
	EventTypeSweepFailed      = "ephemeral_sweep_failed"
	EventTypeBuy              = "ephemeral_buy"
	EventTypeCreateDenom      = "ephemeral_create_denom"
	EventTypeSetSchedule      = "ephemeral_set_schedule"
	EventTypeSetMetadata      = "ephemeral_set_metadata"
	EventTypeSetSale          = "ephemeral_set_sale"
	EventTypeProposeAdmin     = "ephemeral_propose_admin"
	EventTypeAcceptAdmin      = "ephemeral_accept_admin"
	EventTypeRenounceAdmin    = "ephemeral_renounce_admin"
	EventTypeGrantRole        = "ephemeral_grant_role"
	EventTypeRevokeRole       = "ephemeral_revoke_role"
	EventTypeRenounceControls = "ephemeral_renounce_controls"
	EventTypeSetFrozen        = "ephemeral_set_frozen"
	EventTypeSetPaused        = "ephemeral_set_paused"
	EventTypeUpdateParams     = "ephemeral_update_params"
)

// Attribute keys. Values are plain strings: an amount is digits alone, and
// records read "90@1702607040,7@never".
const (
	AttributeKeyDenom      = "denom"
	AttributeKeyAmount     = "amount"
	AttributeKeyRecords    = "records"
	AttributeKeySender     = "sender"
	AttributeKeyRecipient  = "recipient"
	AttributeKeyHolder     = "holder"
	AttributeKeyReference  = "reference"
	AttributeKeyChannel    = "channel"
	AttributeKeyRow        = "row"
	AttributeKeyTreasury   = "treasury"
	AttributeKeyPaid       = "paid"
	AttributeKeyPrices     = "prices"
	AttributeKeyPerUnits   = "per_units"
	AttributeKeyAdmin      = "admin"
	AttributeKeyTTLSeconds = "ttl_seconds"
	AttributeKeyBuckets    = "buckets"
	AttributeKeyControls   = "controls"
	AttributeKeyRole       = "role"
	AttributeKeyAddress    = "address"
	AttributeKeyFrozen     = "frozen"
	AttributeKeyPaused     = "paused"
	AttributeKeyAdaptive   = "adaptive"
	AttributeKeyHold       = "hold"
	AttributeKeyCaptor     = "captor"
	AttributeKeyDeadline   = "deadline"
	AttributeKeyExtension  = "extension"
	AttributeKeyCharge     = "charge"
	AttributeKeyDenomID    = "denom_id"
	AttributeKeyError      = "error"
)
