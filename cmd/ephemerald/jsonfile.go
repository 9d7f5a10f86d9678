package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"unicode/utf8"
)

// checkJSONFile names the cause when a file is not plain UTF-8 JSON. It repairs
// nothing: validators compare a genesis by its hash, so its bytes must not change
// behind their backs.
func checkJSONFile(path string, checks ...func([]byte) error) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	for _, check := range checks {
		if err := check(text); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return nil
}

func checkJSON(text []byte) error {
	switch {
	case len(bytes.TrimSpace(text)) == 0:
		return errors.New("the file is empty")
	case bytes.HasPrefix(text, []byte("\xef\xbb\xbf")):
		return errors.New("the file starts with a byte order mark; save it as UTF-8 without a BOM")
	case bytes.HasPrefix(text, []byte("\x1f\x8b")):
		return errors.New("the file is compressed with gzip; unpack it")
	case bytes.IndexByte(text[:min(len(text), 4)], 0) >= 0:
		return errors.New("the file is UTF-16 or UTF-32; save it as UTF-8 without a BOM")
	}
	// Go's decoder would swap such a byte for U+FFFD without a word.
	for offset := 0; offset < len(text); {
		r, size := utf8.DecodeRune(text[offset:])
		if r == utf8.RuneError && size == 1 {
			return fmt.Errorf("%s: byte %#x is not UTF-8; save the file as UTF-8", position(text, offset), text[offset])
		}
		offset += size
	}
	var syntax *json.SyntaxError
	err := json.Unmarshal(text, &struct{}{})
	if errors.As(err, &syntax) {
		return fmt.Errorf("%s: not JSON: %w", position(text, int(syntax.Offset)-1), err)
	}
	if err != nil {
		return errors.New("the file is not a JSON object")
	}
	return nil
}

// checkUniqueKeys takes valid JSON. Go's decoder would keep the last of two equal
// keys, and so drop a list of accounts that was pasted in beside another.
func checkUniqueKeys(text []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	return checkValueKeys(decoder, text)
}

func checkValueKeys(decoder *json.Decoder, text []byte) error {
	opening, err := decoder.Token()
	if _, nested := opening.(json.Delim); err != nil || !nested {
		return err
	}
	keys := map[json.Token]bool{}
	for decoder.More() {
		if opening == json.Delim('{') {
			key, err := decoder.Token()
			if err != nil {
				return err
			}
			if keys[key] {
				return fmt.Errorf("%s: the key %q appears twice in one object", position(text, int(decoder.InputOffset())), key)
			}
			keys[key] = true
		}
		if err := checkValueKeys(decoder, text); err != nil {
			return err
		}
	}
	_, err = decoder.Token()
	return err
}

func position(text []byte, offset int) string {
	head := text[:offset]
	line := head[bytes.LastIndexByte(head, '\n')+1:]
	return fmt.Sprintf("line %d, column %d", bytes.Count(head, []byte("\n"))+1, utf8.RuneCount(line)+1)
}
