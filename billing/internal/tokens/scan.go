package tokens

import "bytes"

const (
	maxNameBytes  = 24
	maxUsageBytes = 64 << 10
)

// scanner finds the usage and the generated text in JSON that comes in pieces.
// JSON libraries hold each string whole, and one string can be most of an
// answer. This holds only names and the usage, and so checks no syntax.
type scanner struct {
	found

	depth             int
	inString, escaped bool
	// afterColon tells a member's value from a name or an element of an array.
	afterColon bool
	// isValue and isText describe the string that is being read.
	isValue, isText bool
	// name is the last string that was not a member's value. Just after a colon, it is that member's name.
	name []byte
	// section is the member of the outermost object that is being read.
	section section
	// usageDepth is the depth around the usage that is being read, or 0.
	usageDepth int
}

// found is what one JSON document has shown so far.
type found struct {
	textBytes uint64
	// usageText is complete once hasUsage is set.
	usageText []byte
	hasUsage  bool
	// hasNews is set by a choice or an error, which a caller must see.
	hasNews bool
	// isDone is set by the [DONE] that ends OpenAI's chat stream.
	isDone bool
}

type section int

const (
	otherSection   section = iota
	choicesSection         // OpenAI's chat.
	textSection            // The other APIs' output.
	answerSection          // An event's copy of the answer, which has the usage.
)

func (s *scanner) reset() { *s = scanner{name: s.name[:0], found: found{usageText: s.usageText[:0]}} }

func (s *scanner) read(data []byte) {
	for len(data) > 0 {
		wasInUsage, length := s.usageDepth > 0, 0
		if !s.inString {
			s.readMark(data[0])
			length = 1
		}
		if s.inString {
			length += s.readString(data[length:])
		}
		// A usage that is cut short here does not parse, and so counts as none.
		if wasInUsage || s.usageDepth > 0 {
			s.usageText = appendUpTo(maxUsageBytes, s.usageText, data[:length])
		}
		data = data[length:]
	}
}

func appendUpTo(limit int, kept, more []byte) []byte {
	return append(kept, more[:min(len(more), limit-len(kept))]...)
}

// readMark reads one byte outside any string.
func (s *scanner) readMark(mark byte) {
	switch mark {
	case ' ', '\t', '\r', '\n':
		return
	case '"':
		s.inString, s.isValue = true, s.afterColon
		s.isText = s.isValue && s.namesText()
		if !s.isValue {
			s.name = s.name[:0]
		}
	case ':':
		if s.depth == 1 {
			s.startSection()
		}
	case '{':
		s.startObject()
		s.depth++
	case '[':
		s.isDone = s.isDone || s.depth == 0
		s.depth++
	case '}', ']':
		s.depth--
		if s.usageDepth > 0 && s.depth == s.usageDepth {
			s.usageDepth, s.hasUsage = 0, true
		}
	}
	s.afterColon = mark == ':'
}

func (s *scanner) startSection() {
	s.section = otherSection
	switch string(s.name) {
	case "choices":
		s.section = choicesSection
	case "delta", "content", "output":
		s.section = textSection
	case "message", "response":
		s.section = answerSection
	}
}

func (s *scanner) startObject() {
	mayBeUsage := s.depth == 1 || s.depth == 2 && s.section == answerSection
	switch {
	case s.section == choicesSection, s.depth == 1 && string(s.name) == "error":
		s.hasNews = true
	case s.afterColon && mayBeUsage && string(s.name) == "usage":
		s.usageDepth, s.usageText, s.hasUsage = s.depth, s.usageText[:0], false
	}
}

// namesText reports whether the member that is being read holds what the model wrote.
func (s *scanner) namesText() bool {
	if s.section != choicesSection && s.section != textSection {
		return false
	}
	switch string(s.name) {
	case "content", "text", "delta", "refusal", "arguments", "partial_json", "thinking", "reasoning", "reasoning_content":
		return true
	}
	return false
}

// readString reads up to the next quote, and returns how many bytes it took.
func (s *scanner) readString(data []byte) int {
	quote, piece := bytes.IndexByte(data, '"'), data
	if quote >= 0 {
		piece = data[:quote]
	}
	if s.isText {
		s.textBytes += uint64(len(piece))
	}
	if !s.isValue {
		s.name = appendUpTo(maxNameBytes, s.name, piece)
	}
	// Backslashes escape each other, so only an odd run of them escapes what follows.
	run := 0
	for run < len(piece) && piece[len(piece)-1-run] == '\\' {
		run++
	}
	s.escaped = (run%2 == 1) != (s.escaped && run == len(piece))
	if quote < 0 {
		return len(data)
	}
	s.inString, s.escaped = s.escaped, false
	return quote + 1
}
