-- +goose Up
-- These tables are a copy of the chain, and can be rebuilt from it. Their times are Unix nanoseconds, as a block's is,
-- but for expiries and slots, which are seconds.
CREATE TABLE follower (
    only_row     BOOLEAN PRIMARY KEY CHECK (only_row),
    chain_id     TEXT NOT NULL,
    start_height BIGINT NOT NULL,
    known_since  BIGINT NOT NULL,
    height       BIGINT NOT NULL,
    block_hash   TEXT NOT NULL,
    clock        BIGINT NOT NULL
);

CREATE TABLE denoms (
    denom         TEXT PRIMARY KEY,
    holders       BIGINT NOT NULL,
    minted        TEXT NOT NULL,
    burned        TEXT NOT NULL,
    expired       TEXT NOT NULL,
    start_minted  TEXT NOT NULL,
    start_burned  TEXT NOT NULL,
    start_expired TEXT NOT NULL
);

CREATE TABLE accounts (
    id          BIGINT PRIMARY KEY,
    denom       TEXT NOT NULL,
    address     TEXT NOT NULL,
    records     TEXT NOT NULL,
    held        TEXT NOT NULL,
    next_expiry BIGINT NOT NULL,
    last_gain   BIGINT NOT NULL,
    last_entry  BIGINT NOT NULL,
    UNIQUE (denom, address)
);
CREATE INDEX accounts_by_expiry ON accounts (next_expiry);

CREATE TABLE entries (
    account      BIGINT NOT NULL,
    at           BIGINT NOT NULL,
    number       BIGINT NOT NULL,
    kind         TEXT NOT NULL,
    amount       TEXT NOT NULL,
    balance      TEXT NOT NULL,
    reference    TEXT NOT NULL,
    counterparty TEXT NOT NULL,
    tx_hash      TEXT NOT NULL,
    PRIMARY KEY (account, at, number)
);
CREATE INDEX expiries_by_time ON entries (at) WHERE kind = 'expiry';

-- Entries summed by the quarter hour, from which the days of any time zone can be made.
CREATE TABLE activity (
    denom  TEXT NOT NULL,
    slot   BIGINT NOT NULL,
    kind   TEXT NOT NULL,
    amount TEXT NOT NULL,
    PRIMARY KEY (denom, slot, kind)
);

-- The portal's own tables. Their times are Unix seconds, and only hashes of tokens are kept.
CREATE TABLE portal (
    only_row BOOLEAN PRIMARY KEY CHECK (only_row),
    origin   TEXT NOT NULL,
    secret   TEXT NOT NULL
);

CREATE TABLE portal_links (
    hash       TEXT PRIMARY KEY,
    denom      TEXT NOT NULL,
    address    TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE portal_sessions (
    hash       TEXT PRIMARY KEY,
    -- What was used up to sign in. The row outlives a sign-out, so that this cannot be used again.
    nonce      TEXT NOT NULL UNIQUE,
    denom      TEXT NOT NULL,
    address    TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    signed_out BOOLEAN NOT NULL
);
CREATE INDEX portal_sessions_by_address ON portal_sessions (address);
CREATE INDEX portal_sessions_by_expiry ON portal_sessions (expires_at);
