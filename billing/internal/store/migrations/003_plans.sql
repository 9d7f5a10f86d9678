-- +goose Up
CREATE TABLE plans (
    name         TEXT PRIMARY KEY,
    denom        TEXT NOT NULL,
    amount       TEXT NOT NULL,
    every        TEXT NOT NULL,
    zone         TEXT NOT NULL,
    anniversary  BOOLEAN NOT NULL,
    rollover_cap TEXT NOT NULL,
    lead_seconds BIGINT NOT NULL
);

-- A cancelled row stays, so that subscribing again cannot repeat a period.
CREATE TABLE subscriptions (
    plan          TEXT NOT NULL REFERENCES plans,
    address       TEXT NOT NULL,
    zone          TEXT NOT NULL,
    anchor        BIGINT NOT NULL,
    starts_at     BIGINT NOT NULL,
    granted_until BIGINT NOT NULL,
    -- When to fix the next grant. It is null once the subscription is cancelled.
    due_at        BIGINT,
    PRIMARY KEY (plan, address)
);
CREATE INDEX subscriptions_due ON subscriptions (due_at);

CREATE TABLE grants (
    reference     TEXT PRIMARY KEY,
    plan          TEXT NOT NULL REFERENCES plans,
    address       TEXT NOT NULL,
    period_start  BIGINT NOT NULL,
    period_end    BIGINT NOT NULL,
    -- The expiry whose unused units this carries over, or 0 for the period's allowance.
    rolled_from   BIGINT NOT NULL,
    denom         TEXT NOT NULL,
    amount        TEXT NOT NULL,
    state         TEXT NOT NULL,
    -- These are set before the first transaction leaves. The ticket is that of the only one that may be alive.
    signer        TEXT NOT NULL DEFAULT '',
    ticket        TEXT NOT NULL DEFAULT '',
    tx_hash       TEXT NOT NULL DEFAULT '',
    expiry        BIGINT NOT NULL DEFAULT 0,
    problem       TEXT NOT NULL DEFAULT '',
    awaits_expiry BOOLEAN NOT NULL,
    UNIQUE (plan, address, period_end, rolled_from)
);
CREATE INDEX grants_pending ON grants (reference) WHERE state = 'pending';
CREATE INDEX grants_to_roll ON grants (expiry, reference) WHERE awaits_expiry AND state = 'landed';
CREATE INDEX grants_rolled ON grants (address, rolled_from);

-- A row outlives its delivery, so that a notice is raised once.
CREATE TABLE notices (
    id       TEXT PRIMARY KEY,
    denom    TEXT NOT NULL,
    body     TEXT NOT NULL,
    attempts BIGINT NOT NULL,
    -- It is null once the notice has been delivered or given up.
    next_try BIGINT,
    problem  TEXT NOT NULL
);
CREATE INDEX notices_due ON notices (denom, next_try) WHERE next_try IS NOT NULL;

-- Every lapse up to this time has been raised.
CREATE TABLE notified_lapses (
    denom   TEXT PRIMARY KEY,
    through BIGINT NOT NULL
);
