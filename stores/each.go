package stores

import "context"

// Each visits the records whose keys start with prefix, in byte order, a page at a time.
func Each(ctx context.Context, records Records, kind Kind, prefix string, visit func(KeyedRecord)) error {
	for after := ""; ; {
		page, err := records.List(ctx, kind, prefix, after)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, record := range page {
			visit(record)
			after = record.Key
		}
	}
}
