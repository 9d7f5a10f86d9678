-- +goose Up
-- Nothing here can be rebuilt from the chain. Times are Unix seconds, unless a comment says otherwise.
ALTER TABLE api_keys ADD COLUMN spend_limit TEXT NOT NULL DEFAULT '';
ALTER TABLE api_keys ADD COLUMN expires_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE api_keys ADD COLUMN spent TEXT NOT NULL DEFAULT '0';
ALTER TABLE api_keys ADD COLUMN used_at BIGINT NOT NULL DEFAULT 0;

CREATE TABLE tabs (
    denom   TEXT NOT NULL,
    address TEXT NOT NULL,
    -- A rules.Tab, as JSON. The next two columns follow from it.
    state   TEXT NOT NULL,
    owed    TEXT NOT NULL,
    due_at  BIGINT,
    PRIMARY KEY (denom, address)
);
CREATE INDEX tabs_due ON tabs (denom, due_at) WHERE due_at IS NOT NULL;

CREATE TABLE usage (
    denom    TEXT NOT NULL,
    address  TEXT NOT NULL,
    -- The first second of a quarter hour.
    slot     BIGINT NOT NULL,
    key_id   TEXT NOT NULL,
    item     TEXT NOT NULL,
    -- That of the units when they were used, or 0 if there were none.
    expiry   BIGINT NOT NULL,
    -- The last request's time, in nanoseconds.
    last_at  BIGINT NOT NULL,
    requests BIGINT NOT NULL,
    -- What the customer has paid or owes, and what the operator bore.
    amount   TEXT NOT NULL,
    short    TEXT NOT NULL,
    PRIMARY KEY (denom, address, slot, key_id, item, expiry)
);
CREATE INDEX usage_by_slot ON usage (denom, slot);

-- Usage whose units lapsed before its debit. The chain counts them as expired.
CREATE TABLE covers (
    denom   TEXT NOT NULL,
    address TEXT NOT NULL,
    expiry  BIGINT NOT NULL,
    amount  TEXT NOT NULL,
    PRIMARY KEY (denom, address, expiry)
);

-- A debit's reference is made of the id and its number. One batch of a denom is under way at a time.
CREATE TABLE settling (
    denom   TEXT PRIMARY KEY,
    id      TEXT NOT NULL,
    landed  BIGINT NOT NULL,
    signers TEXT NOT NULL,
    pending TEXT NOT NULL
);

-- What each debit burned, for as long as the chain keeps its receipt.
CREATE TABLE debits (
    denom  TEXT NOT NULL,
    number BIGINT NOT NULL,
    signer TEXT NOT NULL,
    height BIGINT NOT NULL,
    -- The chain's time, at the debit or just after.
    at     BIGINT NOT NULL,
    burned TEXT NOT NULL,
    PRIMARY KEY (denom, number)
);
CREATE INDEX debits_by_height ON debits (denom, height);

-- The runs of meters whose journals have nothing left to give.
CREATE TABLE drained_runs (
    run TEXT PRIMARY KEY
);
