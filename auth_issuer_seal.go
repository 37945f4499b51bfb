//go:build !minimal

// All of issuer mode's encryption. Client ids and tokens are "sealed": they carry their own data, encrypted
// and authenticated, so the server stores nothing.

package main

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"time"
)

// A sealed value is
//
//	lfx1.<key id>.<base64url(salt, AES-256-GCM(expiry, fields))>
//
// with the expiry as a varint of Unix seconds, and each field behind its length as a varint.

const (
	saltBytes       = 16
	minSealKeyBytes = 32
)

// sealPurpose goes into the key, so a value sealed as one thing cannot be opened as another.
type sealPurpose string

const (
	sealedClient  sealPurpose = "client"
	sealedConsent sealPurpose = "consent"
	sealedState   sealPurpose = "state"
	sealedCode    sealPurpose = "code"
	sealedAccess  sealPurpose = "access"
	sealedRefresh sealPurpose = "refresh"
)

var sealEncoding = base64.RawURLEncoding.Strict()

type sealKey struct {
	id     string
	secret secret
}

func parseSealKey(text string) (sealKey, error) {
	id, key, _ := strings.Cut(text, ":")
	if !isPlainID(id) || len(key) < minSealKeyBytes {
		return sealKey{}, errors.New("write each key as ID:SECRET, such as k1:$(openssl rand -base64 32)")
	}
	return sealKey{id, newSecret(key)}, nil
}

// keyRing encrypts with its first key. It keeps the others to read older values, so keys can be rotated.
type keyRing struct {
	keys []sealKey
	// binding is the server's public URL. It is authenticated with each value, so two deployments that share
	// their keys still cannot open each other's values.
	binding string
}

// cipher derives a key for one message. Since that key is never used twice, the nonce is zero.
func (k sealKey) cipher(purpose sealPurpose, salt []byte) (aead cipher.AEAD, nonce []byte) {
	// None of these can fail with a 32-byte key.
	key, _ := hkdf.Key(sha256.New, []byte(k.secret.reveal()), salt, "lfx-mcp/v1/"+string(purpose), 32)
	block, _ := aes.NewCipher(key)
	aead, _ = cipher.NewGCM(block)
	return aead, make([]byte, aead.NonceSize())
}

func (r keyRing) seal(purpose sealPurpose, expiry time.Time, fields ...*string) string {
	plain := binary.AppendVarint(nil, expiry.Unix())
	for _, field := range fields {
		plain = append(binary.AppendUvarint(plain, uint64(len(*field))), *field...)
	}
	salt := make([]byte, saltBytes)
	_, _ = rand.Read(salt) // It never fails.
	label := sealPrefix + r.keys[0].id + "."
	aead, nonce := r.keys[0].cipher(purpose, salt)
	return label + sealEncoding.EncodeToString(aead.Seal(salt, nonce, plain, []byte(label+r.binding)))
}

// open fills the fields, and reports whether the value is ours, for this purpose, and unexpired.
// A zero expiry means that it never expires. Fields added in a later release are empty in an older value.
func (r keyRing) open(purpose sealPurpose, sealed string, fields ...*string) (expiry time.Time, valid bool) {
	label := sealed[:strings.LastIndexByte(sealed, '.')+1]
	i := slices.IndexFunc(r.keys, func(key sealKey) bool { return label == sealPrefix+key.id+"." })
	data, err := sealEncoding.DecodeString(sealed[len(label):])
	if i < 0 || err != nil {
		return expiry, false
	}
	// The decoder skips line breaks, which would give one value many spellings.
	if len(data) < saltBytes || strings.ContainsAny(sealed, "\r\n") {
		return expiry, false
	}
	aead, nonce := r.keys[i].cipher(purpose, data[:saltBytes])
	plain, err := aead.Open(nil, nonce, data[saltBytes:], []byte(label+r.binding))
	if err != nil {
		return expiry, false
	}
	seconds, at := binary.Varint(plain) // It decrypted, so we wrote it, and its lengths can be trusted.
	for _, field := range fields {
		length, size := binary.Uvarint(plain[at:])
		*field = string(plain[at+size:][:length])
		at += size + int(length)
	}
	expiry = time.Unix(seconds, 0)
	return expiry, expiry.IsZero() || time.Now().Before(expiry)
}

// signInSession is what our access and refresh tokens carry about a sign-in.
type signInSession struct {
	id        string // names the sign-in; only a refresh token carries it
	client    string // the client's ref
	consented string // the scopes that the person approved, separated by spaces
	granted   string // those of them that the provider also granted

	providerAccess, providerRefresh secret // the provider's own tokens

	// isUnverified marks an access token that was issued although the provider's answer could not be verified just
	// then. It carries the provider's ID token, if there was one, so that the work can be finished later.
	isUnverified bool
	idToken      secret

	profile string    // the person's claims as JSON, if providerAccess is opaque
	expiry  time.Time // of our access token
	end     time.Time // of our refresh tokens; set at sign-in, and not extended by refreshing
}

// accessContent is the fields of an access token: a JWT's three parts, or else an opaque token and a profile.
// An unverified one has the provider's token as opaque, whatever its format, and no profile.
type accessContent struct {
	jwtParts [3]string // stored decoded, since encoding them twice would add a third to the length
	opaque   string
	idToken  string
}

func (c *accessContent) fields(s *signInSession) []*string {
	return []*string{
		&s.client, &s.consented, &s.granted, &c.jwtParts[0], &c.jwtParts[1], &c.jwtParts[2], &c.opaque, &s.profile,
		&c.idToken,
	}
}

func (r keyRing) sealAccess(s *signInSession) string {
	var content accessContent
	if s.profile != "" || s.isUnverified {
		content.opaque = s.providerAccess.reveal()
		content.idToken = s.idToken.reveal()
	} else {
		for n, part := range strings.Split(s.providerAccess.reveal(), ".") {
			decoded, _ := sealEncoding.DecodeString(part) // It has been verified.
			content.jwtParts[n] = string(decoded)
		}
	}
	return r.seal(sealedAccess, s.expiry, content.fields(s)...)
}

func (r keyRing) openAccess(sealed string) (s *signInSession, valid bool) {
	s = &signInSession{}
	var content accessContent
	s.expiry, valid = r.open(sealedAccess, sealed, content.fields(s)...)
	parts := mapEach(content.jwtParts[:], func(part string) string { return sealEncoding.EncodeToString([]byte(part)) })
	s.providerAccess = newSecret(cmp.Or(content.opaque, strings.Join(parts, ".")))
	s.isUnverified = content.opaque != "" && s.profile == ""
	s.idToken = newSecret(content.idToken)
	return s, valid
}

func (r keyRing) sealRefresh(s *signInSession) string {
	token := s.providerRefresh.reveal()
	return r.seal(sealedRefresh, s.end, &s.client, &s.consented, &s.granted, &token, &s.id)
}

func (r keyRing) openRefresh(sealed string) (s *signInSession, valid bool) {
	s = &signInSession{}
	var token string
	s.end, valid = r.open(sealedRefresh, sealed, &s.client, &s.consented, &s.granted, &token, &s.id)
	s.providerRefresh = newSecret(token)
	s.id = cmp.Or(s.id, hashOf(sealed)[:12]) // Refresh tokens of the first release have no id.
	return s, valid
}

// hashOf is SHA-256 in base64url, which is also PKCE's S256 method.
func hashOf(text string) string {
	sum := sha256.Sum256([]byte(text))
	return sealEncoding.EncodeToString(sum[:])
}
