package keeper

import (
	"cmp"
	"context"
	"strconv"
	"strings"
	"time"

	errorsmod "cosmossdk.io/errors"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) CreateDenom(ctx context.Context, msg *types.MsgCreateDenom) (*types.MsgCreateDenomResponse, error) {
	sender, err := s.k.address("sender", msg.Sender)
	if err != nil {
		return nil, err
	}
	params, err := s.k.params.Get(ctx)
	if err != nil {
		return nil, err
	}
	denom, err := s.planDenom(msg, sender, params)
	if err != nil {
		return nil, err
	}
	if err := s.k.requireUnknownToBank(ctx, denom.Name); err != nil {
		return nil, err
	}
	now, err := s.k.ledger.Now(ctx)
	if err != nil {
		return nil, err
	}
	return atomically(ctx, func(ctx context.Context) (*types.MsgCreateDenomResponse, error) {
		d, err := s.k.createDenom(ctx, denom, now)
		if err != nil {
			return nil, err
		}
		if err := s.k.markNewDenom(ctx, d); err != nil {
			return nil, err
		}
		if !params.CreationFee.IsZero() && !sender.Equals(s.k.authority) {
			if err := s.k.bank.SendCoinsFromAccountToModule(ctx, sender, authtypes.FeeCollectorName, params.CreationFee); err != nil {
				return nil, errorsmod.Wrapf(err, "the creation fee is %s", params.CreationFee)
			}
		}
		s.announce(ctx, types.EventTypeCreateDenom, d, sender, append(scheduleAttributes(d.Schedule(), d.Adaptive, false),
			types.AttributeKeyAdmin, denom.Admin, types.AttributeKeyControls, strings.Join(d.Controls.Names(), ","))...)
		return &types.MsgCreateDenomResponse{Denom: d.Name}, nil
	})
}

// planDenom makes the checks that need no state but params.
func (s msgServer) planDenom(msg *types.MsgCreateDenom, sender sdk.AccAddress, params types.Params) (types.Denom, error) {
	denom := types.Denom{
		Name: types.FullDenom(s.k.show(sender), msg.Subdenom), Controls: msg.Controls, Metadata: msg.Metadata, Adaptive: msg.Adaptive,
		TtlSeconds: msg.TtlSeconds, Buckets: cmp.Or(msg.Buckets, types.DefaultBuckets), MaxRecords: params.MaxRecords,
	}
	admin, err := s.k.address("admin", cmp.Or(msg.Admin, msg.Sender))
	if err != nil {
		return denom, err
	}
	denom.Admin = s.k.show(admin)
	if !sender.Equals(s.k.authority) {
		if params.CreationClosed {
			return denom, sdkerrors.ErrUnauthorized.Wrapf("creation is closed to all but the authority, %s", s.k.show(s.k.authority))
		}
		if msg.ShortName || !admin.Equals(sender) {
			return denom, sdkerrors.ErrUnauthorized.Wrapf("only the authority, %s, may create a short name or state another admin",
				s.k.show(s.k.authority))
		}
	}
	if err := types.ValidateSubdenom(msg.Subdenom); err != nil {
		return denom, err
	}
	if msg.ShortName {
		denom.Name = msg.Subdenom
		if msg.Admin == "" {
			return denom, sdkerrors.ErrInvalidAddress.Wrapf("the short name %s needs a stated admin", denom.Name)
		}
	}
	if err := types.ValidateDenom(denom.Name); err != nil {
		return denom, err
	}
	if err := types.ValidateSchedule(denom.TtlSeconds, denom.Buckets, denom.MaxRecords); err != nil {
		return denom, err
	}
	return denom, denom.Metadata.Validate()
}

// createDenom stores a validated denom, from a message or from genesis.
func (k *Keeper) createDenom(ctx context.Context, denom types.Denom, now time.Time) (ledger.Denom, error) {
	d := ledger.Denom{Name: denom.Name, Now: now, Header: state.Header{
		TtlSeconds: denom.TtlSeconds, Buckets: denom.Buckets, MaxRecords: denom.MaxRecords,
		Controls: denom.Controls, Paused: denom.Paused, Adaptive: denom.Adaptive,
	}}
	taken, err := k.ledger.HasDenom(ctx, d.Name)
	if err != nil {
		return d, err
	}
	if taken {
		return d, types.ErrDenomExists.Wrap(d.Name)
	}
	if err := k.ledger.Create(ctx, &d); err != nil {
		return d, err
	}
	var admins state.Admins
	admins.Current, err = k.optionalAddress("admin", denom.Admin)
	if err != nil {
		return d, err
	}
	admins.Pending, err = k.optionalAddress("pending admin", denom.PendingAdmin)
	if err != nil {
		return d, err
	}
	if err := k.setAdmins(ctx, d, nil, admins); err != nil {
		return d, err
	}
	return d, k.setMetadata(ctx, d, denom.Metadata)
}

// requireUnknownToBank refuses a new short name that would shadow a bank denom.
func (k *Keeper) requireUnknownToBank(ctx context.Context, name string) error {
	if !strings.Contains(name, "/") && k.isBankDenom(ctx, name) {
		return types.ErrDenomExists.Wrapf("%s is a bank denom", name)
	}
	return nil
}

func (k *Keeper) isBankDenom(ctx context.Context, name string) bool {
	return k.bank.HasSupply(ctx, name) || k.bank.HasDenomMetaData(ctx, name)
}

// describe gathers the parts of a denom, which are stored apart so that an
// operation pays to read only what it needs.
func (k *Keeper) describe(ctx context.Context, d ledger.Denom) (types.Denom, error) {
	admins, err := state.Optional(k.admins.Get(ctx, d.ID))
	if err != nil {
		return types.Denom{}, err
	}
	metadata, err := state.Optional(k.metadata.Get(ctx, d.ID))
	return types.Denom{
		Name: d.Name, Admin: k.show(admins.Current), PendingAdmin: k.show(admins.Pending),
		TtlSeconds: d.TtlSeconds, Buckets: d.Buckets, MaxRecords: d.MaxRecords,
		Controls: d.Controls, Paused: d.Paused, Metadata: metadata, Adaptive: d.Adaptive,
	}, err
}

func (s msgServer) SetSchedule(ctx context.Context, msg *types.MsgSetSchedule) (*types.MsgSetScheduleResponse, error) {
	admin, d, err := s.beginAsAdmin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	params, err := s.k.params.Get(ctx)
	if err != nil {
		return nil, err
	}
	schedule := bucket.Schedule{TTL: msg.TtlSeconds, Buckets: cmp.Or(msg.Buckets, d.Buckets)}
	adaptive, maxRecords := d.Adaptive, params.MaxRecords
	switch msg.Adaptive {
	case types.AdaptiveUnspecified:
	case types.AdaptiveOn, types.AdaptiveOff:
		schedule.TTL, adaptive = cmp.Or(schedule.TTL, d.TtlSeconds), msg.Adaptive == types.AdaptiveOn
	default:
		return nil, types.ErrInvalidSchedule.Wrapf("adaptive is %s, which is neither on nor off", msg.Adaptive)
	}
	// Turning it off must succeed even if the param has fallen below the slots in use.
	if d.Adaptive && !adaptive && schedule == d.Schedule() {
		maxRecords = max(maxRecords, d.MaxRecords)
	}
	if err := types.ValidateSchedule(schedule.TTL, schedule.Buckets, maxRecords); err != nil {
		return nil, err
	}
	if err := s.k.ledger.Reschedule(ctx, d, schedule, adaptive, maxRecords); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeSetSchedule, d, admin, scheduleAttributes(schedule, adaptive, d.Adaptive)...)
	return &types.MsgSetScheduleResponse{}, nil
}

// scheduleAttributes names adaptive only for a denom that is, or just was.
func scheduleAttributes(s bucket.Schedule, adaptive, wasAdaptive bool) []string {
	attributes := []string{
		types.AttributeKeyTTLSeconds, strconv.FormatInt(s.TTL, 10),
		types.AttributeKeyBuckets, strconv.FormatUint(uint64(s.Buckets), 10),
	}
	if adaptive || wasAdaptive {
		attributes = append(attributes, types.AttributeKeyAdaptive, strconv.FormatBool(adaptive))
	}
	return attributes
}

func (s msgServer) SetMetadata(ctx context.Context, msg *types.MsgSetMetadata) (*types.MsgSetMetadataResponse, error) {
	if err := msg.Metadata.Validate(); err != nil {
		return nil, err
	}
	admin, d, err := s.beginAsAdmin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	if err := s.k.setMetadata(ctx, d, msg.Metadata); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeSetMetadata, d, admin)
	return &types.MsgSetMetadataResponse{}, nil
}

func (k *Keeper) setMetadata(ctx context.Context, d ledger.Denom, metadata types.Metadata) error {
	if metadata == (types.Metadata{}) {
		return k.metadata.Remove(ctx, d.ID)
	}
	return k.metadata.Set(ctx, d.ID, metadata)
}
