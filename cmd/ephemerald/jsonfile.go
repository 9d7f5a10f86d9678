package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

// checkJSONFile names the cause when a file is not plain UTF-8 JSON. It repairs
// nothing: validators compare a genesis by its hash, so its bytes must not change
// behind their backs.
//
// Go's own decoder would swap a bad byte for U+FFFD, and keep the last of two equal
// keys, which drops a list of accounts that was pasted in beside another.
func checkJSONFile(path string, options ...jsontext.Options) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := checkJSON(text, options...); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func checkJSON(text []byte, options ...jsontext.Options) error {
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
	decoder := jsontext.NewDecoder(bytes.NewBuffer(text), options...)
	value, err := decoder.ReadValue()
	var syntax *jsontext.SyntacticError
	switch {
	case errors.As(err, &syntax) && errors.Is(err, jsontext.ErrDuplicateName):
		return fmt.Errorf("%s: the key %q appears twice in one object", position(text, syntax.ByteOffset), syntax.JSONPointer.LastToken())
	case syntax != nil:
		return fmt.Errorf("%s: not JSON in UTF-8: %w", position(text, syntax.ByteOffset), syntax.Err)
	case err != nil:
		return err
	case value.Kind() != '{':
		return errors.New("the file is not a JSON object")
	}
	end := decoder.InputOffset()
	if _, err := decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return fmt.Errorf("%s: not JSON: there is more after the object", position(text, end))
	}
	return nil
}

func position(text []byte, offset int64) string {
	head := text[:offset]
	line := head[bytes.LastIndexByte(head, '\n')+1:]
	return fmt.Sprintf("line %d, column %d", bytes.Count(head, []byte("\n"))+1, utf8.RuneCount(line)+1)
}
