package main

import (
	"testing"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

type bucketOperation struct {
	name string
	run  func()
}

// bucketOperations work on full books at k = 100, with buffers that they reuse.
// Those that change a book first copy a fresh one, which is part of their time.
// The first two are the merge and the same result reached piece by piece.
func bucketOperations() []bucketOperation {
	g := chain.MostPages(100)
	now, book := g.Time.Unix(), make(bucket.Book, g.Slots())
	for i := range book {
		book[i] = bucket.Record{Amount: *uint256.NewInt(chain.Units), Expiry: g.Slot(i)}
	}
	all, packed := book.Sum(), bucket.Encode(nil, book)
	var a, b, buf bucket.Book
	fresh := func(into *bucket.Book) *bucket.Book {
		*into = append((*into)[:0], book...)
		return into
	}
	return []bucketOperation{
		{"Merge a full book", func() { chain.Check(fresh(&a).Merge(book)) }},
		{"Insert a full book, piece by piece", func() {
			fresh(&a)
			for _, record := range book {
				chain.Check(a.Insert(now, record))
			}
		}},
		{"Insert one record", func() { chain.Check(fresh(&a).Insert(now, book[len(book)-1])) }},
		{"Consume all", func() { buf = chain.Must(fresh(&a).Consume(now, &all, buf)) }},
		{"Transfer all", func() { buf = chain.Must(bucket.Transfer(now, fresh(&a), fresh(&b), &all, buf)) }},
		{"Prune half", func() { fresh(&a).Prune(g.Slot(g.Newest() / 2)) }},
		{"Balance", func() { all = book.Balance(now) }},
		{"Encode", func() { packed = bucket.Encode(packed[:0], book) }},
		{"Decode", func() { buf = chain.Must(bucket.Decode(buf, packed)) }},
	}
}

func reportBucket(r *report, size sizes) {
	const calls = 1000
	ops := bucketOperations()
	nanos := interleave(size.rounds, len(ops), func(i int) float64 { return nanosEach(calls, ops[i].run) })
	var rows [][]string
	for i, op := range ops {
		allocations := testing.AllocsPerRun(100, op.run)
		verdict := r.require(allocations == 0, op.name, "none")
		rows = append(rows, []string{op.name, count(int(median(nanos[i]))), fixed(allocations, 0), verdict})
	}
	r.table("Package bucket, on 101 records", []string{"Operation", "CPU ns", "Allocations", "Target"}, rows)
	speed := medianOf(size.rounds, func(round int) float64 { return nanos[1][round] / nanos[0][round] })
	r.line("The merge is %.1f × as fast as piece-by-piece insertion. %s.", speed, verdict(speed >= 10, "At least 10"))
}
