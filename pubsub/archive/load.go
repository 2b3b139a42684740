package archive

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sluicemq/sluice/brokers"
	"github.com/sluicemq/sluice/stores"
	"github.com/sluicemq/sluice/stores/catalog"
)

const (
	writesAtOnce  = 32
	entriesAtOnce = 1000
)

// ErrInUse means that a store has an installation already.
var ErrInUse = errors.New("the store is in use already")

type loader struct {
	Site
	summary Summary
	writing errgroup.Group
	entries []catalog.Entry
	// installation goes in last, since that is what lets a server start.
	installation *catalog.Installation

	log string
	// next is the offset of the source's next message, and end that of the log here.
	next, end int64
}

// Load fills an empty site, telling progress of each step. Until it has succeeded no
// server starts there, and it can be run again.
func (s Site) Load(ctx context.Context, source Source, progress func(Summary)) (Summary, error) {
	l := &loader{Site: s, installation: catalog.Query(s.Catalog, (*catalog.State).Installation)}
	l.writing.SetLimit(writesAtOnce)
	err := source(func(line Line) error {
		l.summary.count(line)
		defer progress(l.summary)
		return l.take(ctx, line)
	})
	if err = errors.Join(err, l.writing.Wait()); err == nil {
		l.installation.Broker, l.installation.Loading = s.Broker.Identity(), false
		l.entries = append(l.entries, l.installation)
		err = l.commit(ctx)
	}
	return l.summary, err
}

func (l *loader) take(ctx context.Context, line Line) error {
	switch {
	case line.Header != nil:
		return l.begin(ctx, line.Header)
	case line.Record != nil:
		l.writing.Go(func() error {
			_, err := l.Records.Swap(ctx, line.Record.Kind, line.Record.Key, stores.Absent, append([]byte{}, line.Record.Value...))
			return err
		})
		return nil
	case line.Log != nil:
		return l.openLog(ctx, line.Log)
	case line.Entry != nil:
		entry, err := line.Entry.decode()
		if installation, is := entry.(*catalog.Installation); is {
			l.installation = installation
		} else if l.entries = append(l.entries, entry); err == nil && len(l.entries) == entriesAtOnce {
			err = l.commit(ctx)
		}
		return err
	default:
		return l.append(ctx, line.Messages)
	}
}

// begin claims the store, and clears what an earlier attempt has left there.
func (l *loader) begin(ctx context.Context, header *Header) error {
	if !header.WithMessages && header.Broker == brokers.KafkaIdentity && l.Broker.Identity() != header.Broker {
		return errors.New("the messages of this backup are in Kafka; set kafka_hosts")
	}
	err := l.Catalog.Update(ctx, func(tx *catalog.Tx) error {
		installation := tx.Installation()
		if !installation.Loading && len(tx.Entries()) > 0 {
			return ErrInUse
		}
		installation.Loading = true
		tx.Put(installation)
		for _, entry := range tx.Entries() {
			if tx.Full() {
				return catalog.ErrMore
			} else if entry.Kind() != catalog.Installations {
				tx.Delete(entry)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	kinds, err := l.Records.RecordKinds(ctx)
	for i := 0; i < len(kinds) && err == nil; i++ {
		err = l.Records.Clear(ctx, kinds[i], "")
	}
	return err
}

// openLog leaves what the log has already: it is an earlier attempt's, or Kafka has kept it.
func (l *loader) openLog(ctx context.Context, log *Log) error {
	brief, cancel := context.WithTimeout(ctx, l.Timeout)
	defer cancel()
	if err := l.Broker.Create(brief, log.Name, time.Duration(log.RetentionSeconds)*time.Second); err != nil {
		return err
	}
	bounds, err := l.Broker.Bounds(brief, log.Name)
	l.log, l.next, l.end = log.Name, log.Next, max(log.Next, bounds.End)
	switch {
	case err != nil || bounds.End > log.Next:
		return err
	case l.summary.WithMessages || bounds.First == bounds.End:
		return l.Broker.SkipTo(ctx, log.Name, log.Next)
	case bounds.End < log.Next:
		return fmt.Errorf("the log %s ends at %d, but had reached %d when the backup was taken; is this the same Kafka?", log.Name, bounds.End, log.Next)
	default:
		return nil
	}
}

func (l *loader) append(ctx context.Context, messages []Message) error {
	var records []brokers.Record
	for _, message := range messages {
		if l.next++; l.next <= l.end {
			continue
		}
		record := brokers.Record{Message: brokers.Message{Payload: message.Payload}, Offset: l.next - 1, Time: time.UnixMilli(message.UnixMilli)}
		for _, pair := range message.Headers {
			record.Headers = append(record.Headers, brokers.Header{Key: string(pair[0]), Value: string(pair[1])})
		}
		records = append(records, record)
	}
	if len(records) == 0 {
		return nil
	}
	brief, cancel := context.WithTimeout(ctx, l.Timeout)
	defer cancel()
	return l.Broker.Load(brief, l.log, records)
}

func (l *loader) commit(ctx context.Context) error {
	for len(l.entries) > 0 {
		done := 0
		err := l.Catalog.Update(ctx, func(tx *catalog.Tx) error {
			for done = 0; done < len(l.entries) && !tx.Full(); done++ {
				catalog.MetaOf(l.entries[done]).Order = 0 // It counts the revisions of the store that it is in.
				tx.Put(l.entries[done])
			}
			return nil
		})
		if err != nil {
			return err
		}
		l.entries = l.entries[done:]
	}
	return nil
}
