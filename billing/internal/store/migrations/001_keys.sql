-- +goose Up
CREATE TABLE customers (
    address TEXT PRIMARY KEY,
    id      TEXT NOT NULL
);

CREATE TABLE api_keys (
    id         TEXT PRIMARY KEY,
    hash       TEXT NOT NULL UNIQUE,
    denom      TEXT NOT NULL,
    address    TEXT NOT NULL,
    label      TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    revoked_at BIGINT,
    -- Revocations are numbered as they commit, so a meter can follow them without a shared clock.
    revocation BIGINT UNIQUE
);
CREATE INDEX api_keys_by_customer ON api_keys (address, denom);
