-- +goose Up
-- One row for each grant, whether a plan made it or a caller named it. Times are Unix seconds.
CREATE TABLE all_grants (
    reference     TEXT PRIMARY KEY,
    denom         TEXT NOT NULL,
    address       TEXT NOT NULL,
    -- It is empty for a grant that only the chain remembered, until its caller names it again.
    name          TEXT NOT NULL,
    label         TEXT NOT NULL,
    amount        TEXT NOT NULL,
    -- The lifetime or the expiry that was asked for, or neither.
    ttl           BIGINT NOT NULL DEFAULT 0,
    period_end    BIGINT NOT NULL,
    -- What was paid, in the currency's minor units. The currency is empty for a free grant.
    paid          TEXT NOT NULL DEFAULT '0',
    currency      TEXT NOT NULL DEFAULT '',

    plan          TEXT REFERENCES plans,
    period_start  BIGINT NOT NULL DEFAULT 0,
    -- The expiry whose unused units this carries over, or 0 for the period's allowance.
    rolled_from   BIGINT NOT NULL DEFAULT 0,
    awaits_expiry BOOLEAN NOT NULL DEFAULT FALSE,

    state         TEXT NOT NULL,
    -- A sender changes a row only at the revision that it has read, and leaves it to another until busy_until.
    revision      BIGINT NOT NULL DEFAULT 0,
    busy_until    BIGINT NOT NULL DEFAULT 0,
    -- These are set before a transaction leaves. The ticket is that of the only one that may be alive.
    signer        TEXT NOT NULL DEFAULT '',
    ticket        TEXT NOT NULL DEFAULT '',
    tx_hash       TEXT NOT NULL DEFAULT '',
    height        BIGINT NOT NULL DEFAULT 0,
    expiry        BIGINT NOT NULL DEFAULT 0,
    problem       TEXT NOT NULL DEFAULT ''
);
INSERT INTO all_grants (reference, denom, address, name, label, amount, period_end, plan, period_start, rolled_from, awaits_expiry,
        state, signer, ticket, tx_hash, expiry, problem)
    SELECT reference, denom, address,
        'plan:' || plan || ':' || period_end || CASE WHEN rolled_from = 0 THEN '' ELSE ':' || rolled_from END,
        plan || CASE WHEN rolled_from = 0 THEN ' allowance' ELSE ' rollover' END,
        amount, period_end, plan, period_start, rolled_from, awaits_expiry, state, signer, ticket, tx_hash, expiry, problem
    FROM grants;
DROP TABLE grants;
ALTER TABLE all_grants RENAME TO grants;
CREATE INDEX grants_by_customer ON grants (address, height);
CREATE INDEX grants_pending ON grants (reference) WHERE state = 'pending';
CREATE UNIQUE INDEX grants_of_plans ON grants (plan, address, period_end, rolled_from) WHERE plan IS NOT NULL;
CREATE INDEX grants_to_roll ON grants (expiry, reference) WHERE awaits_expiry AND state = 'landed';

-- Voids and extensions. Each is one message to the chain, sent as a grant's is.
CREATE TABLE amendments (
    reference  TEXT PRIMARY KEY,
    denom      TEXT NOT NULL,
    address    TEXT NOT NULL,
    kind       TEXT NOT NULL,
    -- The reference of the grant that is voided, or the extension's name.
    subject    TEXT NOT NULL,
    -- What an extension asked for.
    ttl        BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    state      TEXT NOT NULL,
    revision   BIGINT NOT NULL,
    ticket     TEXT NOT NULL,
    -- What it took or moved, the expiry that an extension gave, and when.
    amount     TEXT NOT NULL,
    expiry     BIGINT NOT NULL,
    height     BIGINT NOT NULL,
    at         BIGINT NOT NULL
);
CREATE INDEX amendments_by_customer ON amendments (address, subject);
CREATE INDEX amendments_pending ON amendments (reference) WHERE state = 'pending';

-- Usage that a caller reported by name. The sums are in the table usage.
CREATE TABLE usage_events (
    denom   TEXT NOT NULL,
    address TEXT NOT NULL,
    name    TEXT NOT NULL,
    item    TEXT NOT NULL,
    -- The time that the caller gave, in nanoseconds, or 0.
    at      BIGINT NOT NULL,
    charged TEXT NOT NULL,
    short   TEXT NOT NULL,
    PRIMARY KEY (denom, address, name)
);
CREATE INDEX covers_by_expiry ON covers (denom, expiry);

-- The rest is a copy of the chain. An entry's records are empty if it is older than this column.
ALTER TABLE entries ADD COLUMN records TEXT NOT NULL DEFAULT '';
-- How an account's records are shared between grants. It is empty if none has a name.
ALTER TABLE accounts ADD COLUMN lots TEXT NOT NULL DEFAULT '';
UPDATE accounts SET lots = COALESCE((
    SELECT string_agg(reference || ':' || amount || '@' || expiry, ',' ORDER BY period_start, rolled_from, reference) FROM grants
    WHERE grants.address = accounts.address AND grants.denom = accounts.denom AND state = 'landed'
        AND expiry > (SELECT clock / 1000000000 FROM follower)), '')
    WHERE records <> '';

-- Changes that alter no balance. They are numbered among the account's entries.
CREATE TABLE moves (
    account BIGINT NOT NULL,
    at      BIGINT NOT NULL,
    number  BIGINT NOT NULL,
    kind    TEXT NOT NULL,
    records TEXT NOT NULL,
    -- The lots that are restated, or else the reference.
    detail  TEXT NOT NULL,
    PRIMARY KEY (account, at, number)
);
INSERT INTO moves SELECT id, clock, last_entry + 1, 'restated', records, lots FROM accounts, follower WHERE records <> '';
INSERT INTO moves SELECT id, clock, last_entry + 2, 'held', held, '' FROM accounts, follower WHERE held <> '';
UPDATE accounts SET last_entry = last_entry + 2;
