-- +goose Up
-- The denoms that portals show, and where. The description is what the node last said of one, as JSON.
CREATE TABLE portal_denoms (
    denom       TEXT PRIMARY KEY,
    origin      TEXT NOT NULL,
    description TEXT NOT NULL
);

-- How often a customer's usage has changed half an hour or more after its time. Sums of past days hold while this does.
CREATE TABLE backdated_usage (
    denom   TEXT NOT NULL,
    address TEXT NOT NULL,
    changes BIGINT NOT NULL,
    PRIMARY KEY (denom, address)
);

-- The plan that a change led to, until either is cancelled. An earlier change shows as a plan that starts where another's grants end.
ALTER TABLE subscriptions ADD COLUMN moved_to TEXT NOT NULL DEFAULT '';
UPDATE subscriptions SET moved_to = COALESCE((
    SELECT MIN(later.plan) FROM subscriptions AS later
    WHERE later.plan IN (SELECT name FROM plans WHERE denom = (SELECT denom FROM plans WHERE name = subscriptions.plan))
        AND later.address = subscriptions.address AND later.due_at IS NOT NULL AND later.starts_at = subscriptions.granted_until), '')
    WHERE due_at IS NULL;
CREATE INDEX subscriptions_by_customer ON subscriptions (address);
CREATE INDEX plan_grants_by_expiry ON grants (denom, expiry) WHERE plan IS NOT NULL;
CREATE INDEX rollovers_by_expiry ON grants (denom, rolled_from) WHERE rolled_from > 0;

-- The kinds of notice that a sender has looked for. Its first look passes over what is past.
CREATE TABLE noticed_kinds (
    denom TEXT NOT NULL,
    kind  TEXT NOT NULL,
    PRIMARY KEY (denom, kind)
);
INSERT INTO noticed_kinds SELECT denom, 'exhausted' FROM notices UNION SELECT denom, 'exhausted' FROM notified_lapses;
INSERT INTO noticed_kinds SELECT denom, 'lapsed' FROM notified_lapses;
