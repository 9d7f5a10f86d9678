package signin

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	"github.com/cosmos/cosmos-sdk/types/bech32"
)

const challengeLife = 5 * time.Minute

// Challenge is a text for a wallet to sign. Nothing is stored until it is
// answered, so asking for one costs the portal nothing: the seal proves that
// the portal wrote it.
type Challenge struct {
	Text    string `json:"text"`
	Nonce   string `json:"nonce"`
	Expires int64  `json:"expires"`
	Seal    string `json:"seal"`
}

// Answer is a challenge with what the wallet made of it. Its text is not read.
type Answer struct {
	Challenge
	PublicKey []byte `json:"public_key"`
	Signature []byte `json:"signature"`
}

// Challenge returns a new text for an address to sign.
func (d *Desk) Challenge(address string) Challenge {
	return d.challenge(address, rand.Text(), d.now().Add(challengeLife).Unix())
}

// An ADR-036 signature binds no site, chain or occasion, so the text names all three.
func (d *Desk) challenge(address, nonce string, expires int64) Challenge {
	text := fmt.Sprintf("Sign in to %s to see your credits and manage API keys. This costs nothing and moves nothing.\n\n"+
		"Address: %s\nChain ID: %s\nNonce: %s\nExpires: %s",
		d.origin, address, d.chainID, nonce, time.Unix(expires, 0).UTC().Format(time.RFC3339))
	seal := hmac.New(sha256.New, d.secret)
	seal.Write([]byte(text))
	return Challenge{Text: text, Nonce: nonce, Expires: expires, Seal: hex.EncodeToString(seal.Sum(nil))}
}

// UseAnswer uses a challenge up, and returns a session's token. Once the signature
// is proved, admit may still refuse, for a reason that only the signer learns.
func (d *Desk) UseAnswer(ctx context.Context, address string, a Answer, admit func() error) (token string, err error) {
	asked := d.challenge(address, a.Nonce, a.Expires)
	if !hmac.Equal([]byte(asked.Seal), []byte(a.Seal)) || a.Expires <= d.now().Unix() {
		return "", ErrChallenge
	}
	if !signedBy(address, asked.Text, a.PublicKey, a.Signature) {
		return "", ErrSignature
	}
	if err := admit(); err != nil {
		return "", err
	}
	err = d.db.Write(ctx, lock, func(tx *sql.Tx) error {
		token, err = d.begin(ctx, tx, Customer{Address: address}, a.Nonce)
		return err
	})
	return token, err
}

// signedBy checks a secp256k1 signature of ADR-036's document, which is amino's JSON with sorted keys.
func signedBy(address, text string, publicKey, signature []byte) bool {
	_, raw, err := bech32.DecodeAndConvert(address)
	key := secp256k1.PubKey{Key: publicKey}
	if err != nil || len(publicKey) != secp256k1.PubKeySize || !bytes.Equal(key.Address(), raw) {
		return false
	}
	document := fmt.Sprintf(`{"account_number":"0","chain_id":"","fee":{"amount":[],"gas":"0"},"memo":"",`+
		`"msgs":[{"type":"sign/MsgSignData","value":{"data":%q,"signer":%q}}],"sequence":"0"}`,
		base64.StdEncoding.EncodeToString([]byte(text)), address)
	return key.VerifySignature([]byte(document), signature)
}
