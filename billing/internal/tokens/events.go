package tokens

import (
	"bytes"
	"sync"
)

const (
	dataField = "data:"
	// maxHeldBytes is far above a usage chunk, so a longer event need not be held back.
	maxHeldBytes = 64 << 10
	// searchBytes bounds each search for a line's end, which keeps the time linear whichever ending a stream uses.
	searchBytes = 1 << 10
)

// spareBuffers has the passing bytes of streams that have ended. A burst of events would otherwise grow a new one for each stream.
var spareBuffers = sync.Pool{New: func() any { return new([]byte) }}

// events reads a stream of server-sent events, and can leave some of them out.
type events struct {
	// data takes the pieces of an event's data. end ends the event, and reports whether it may be left out.
	data func([]byte)
	end  func() bool

	// With filters set, passing collects the bytes to pass on. The last held of them are the event that is being read.
	filters       bool
	passing       []byte
	held          int
	tooLongToHold bool
	leftOut       bool // It says what became of the last event, until the next starts.

	lineBytes int
	// notData is set once the line is seen not to start with dataField.
	notData bool
	afterCR bool
}

func newEvents(data func([]byte), end func() bool, filters bool) *events {
	return &events{data: data, end: end, filters: filters, passing: *spareBuffers.Get().(*[]byte)}
}

// close ends the last event, since clients read one that has no blank line, and passes what is left.
func (e *events) close(write func([]byte) error) error {
	e.endEvent()
	err := e.pass(write)
	if spare := e.passing; cap(spare) <= maxHeldBytes {
		spareBuffers.Put(&spare)
	}
	e.passing = nil
	return err
}

func (e *events) read(stream []byte) {
	for len(stream) > 0 {
		length := lineLength(stream[:min(len(stream), searchBytes)])
		if length > 0 {
			e.readText(stream[:length])
		} else {
			length = 1
			e.readLineEnd(stream[:1])
		}
		stream = stream[length:]
	}
}

// lineLength counts the bytes before the first CR or LF.
func lineLength(stream []byte) int {
	line, _, _ := bytes.Cut(stream, []byte{'\n'})
	line, _, _ = bytes.Cut(line, []byte{'\r'})
	return len(line)
}

func (e *events) readText(text []byte) {
	e.hold(text)
	field := dataField[min(e.lineBytes, len(dataField)):]
	field = field[:min(len(field), len(text))]
	e.notData = e.notData || string(text[:len(field)]) != field
	if !e.notData {
		e.data(text[len(field):])
	}
	e.lineBytes += len(text)
	e.afterCR = false
}

func (e *events) readLineEnd(ending []byte) {
	completesCRLF := e.afterCR && ending[0] == '\n'
	e.afterCR = ending[0] == '\r'
	switch {
	case completesCRLF && e.held == 0:
		// It goes the way of its CR.
		if e.filters && !e.leftOut {
			e.passing = append(e.passing, '\n')
		}
	case completesCRLF:
		e.hold(ending)
	case e.lineBytes > 0:
		e.hold(ending)
		e.lineBytes, e.notData = 0, false
	default:
		e.hold(ending)
		e.endEvent()
	}
}

func (e *events) hold(part []byte) {
	if !e.filters {
		return
	}
	e.passing = append(e.passing, part...)
	e.held += len(part)
	e.leftOut = false
	if e.tooLongToHold || e.held > maxHeldBytes {
		e.held, e.tooLongToHold = 0, true
	}
}

func (e *events) endEvent() {
	e.leftOut = e.end() && !e.tooLongToHold
	if e.leftOut {
		e.passing = e.passing[:len(e.passing)-e.held]
	}
	e.held, e.tooLongToHold = 0, false
}

// pass gives write what is ready to be passed on.
func (e *events) pass(write func([]byte) error) error {
	ready := len(e.passing) - e.held
	if ready == 0 {
		return nil
	}
	err := write(e.passing[:ready])
	e.passing = append(e.passing[:0], e.passing[ready:]...)
	return err
}
