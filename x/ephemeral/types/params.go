package types

import "slices"

// DefaultParams leaves creation open and free, and accepts no ephemeral fees.
func DefaultParams() Params {
	return Params{
		MaxRecords:       256,
		SweepRecords:     1000,
		SweepReceipts:    200,
		ReferenceSeconds: 30 * 86_400,
	}
}

// Validate checks every param against its range.
func (p Params) Validate() error {
	for _, param := range []struct {
		name               string
		value, least, most int64
	}{
		{"max_records", int64(p.MaxRecords), 2, MaxRecordsLimit},
		{"sweep_records", int64(p.SweepRecords), 1, maxSweepBudget},
		{"sweep_receipts", int64(p.SweepReceipts), 1, maxSweepBudget},
		{"reference_seconds", p.ReferenceSeconds, 1, MaxTTLSeconds},
		{"the number of fee_rates", int64(len(p.FeeRates)), 0, maxCoins},
	} {
		if param.value < param.least || param.value > param.most {
			return ErrInvalidParams.Wrapf("%s is %d, not from %d to %d", param.name, param.value, param.least, param.most)
		}
	}
	if err := validateCoins(p.CreationFee); err != nil {
		return ErrInvalidParams.Wrapf("creation_fee: %s", err)
	}
	return p.validateFeeRates()
}

func (p Params) validateFeeRates() error {
	for i, rate := range p.FeeRates {
		if err := validateCoin(rate.Amount); err != nil {
			return ErrInvalidParams.Wrapf("the amount of fee rate %d: %s", i+1, err)
		}
		if err := validateCoin(rate.Worth); err != nil {
			return ErrInvalidParams.Wrapf("the worth of fee rate %d: %s", i+1, err)
		}
		if p.feeRateIndex(rate.Amount.Denom) != i {
			return ErrInvalidParams.Wrapf("%s has two fee rates", rate.Amount.Denom)
		}
		if p.feeRateIndex(rate.Worth.Denom) >= 0 {
			return ErrInvalidParams.Wrapf("the worth of fee rate %d is in %s, which is not a bank denom", i+1, rate.Worth.Denom)
		}
	}
	return nil
}

// FeeRate returns the rate at which a denom pays fees, if it does.
func (p Params) FeeRate(denom string) (FeeRate, bool) {
	if i := p.feeRateIndex(denom); i >= 0 {
		return p.FeeRates[i], true
	}
	return FeeRate{}, false
}

func (p Params) feeRateIndex(denom string) int {
	return slices.IndexFunc(p.FeeRates, func(rate FeeRate) bool { return rate.Amount.Denom == denom })
}
