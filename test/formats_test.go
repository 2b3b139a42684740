package test

import (
	"archive/zip"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/IBM/sarama"
	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/rig"
	"github.com/sluicemq/sluice/test/site"
)

var writeFormat = flag.String("write-format", "", "write a sample of today's stored formats under this name")

// sample is what a format's JSON file holds. The embedded data is in a zip beside it.
type sample struct {
	// Key is the user penny's.
	Key string
	// The rest is for a cluster only.
	Collections map[string][]string       `json:",omitempty"`
	Log         string                    `json:",omitempty"`
	Records     []*sarama.ConsumerMessage `json:",omitempty"`
}

func fillSample(root site.Client) (key string) {
	root.Harbour(individual(1))
	root.Must("POST "+site.Topic+":modifyRetention", `{"messageRetentionDuration":"876000h"}`)
	root.Must("PUT /v1/roles/topics:show", roles("clerk"))
	key = root.Member("penny", "publisher", "consumer").Key
	root.Allow(site.Topic, "penny")
	root.Allow(site.Subscription, "penny")
	root.Must("POST "+site.Topic+":publish",
		`{"messages":[{"data":"AP8=","attributes":{"sluice.ship":"Ægir"}},{"data":"YWNrZWQ="},{"data":"AP_-AQ"},{"data":"plain text!"}]}`)
	root.Ack(root.Pull(3)[1]).Is(200)
	return key
}

func checkSample(t *testing.T, root site.Client, key string) {
	penny := root.As(key)
	penny.Try("GET "+site.Topic, nil).Is(403)
	penny.Must("GET "+site.Subscription, nil).Is(200, `"backlog":3`, `"ackMode":"individual"`)
	var batch site.Batch
	rig.Eventually(t, "the sample's leases to expire", func() bool {
		batch = penny.Pull(10)
		penny.Lease(0, batch...)
		return len(batch) == 3
	})
	for i, data := range []string{"AP8=", "AP_-AQ", "plain text!"} {
		assert.Equal(t, data, batch[i].Message.Data)
	}
	assert.Equal(t, map[string]string{"sluice.ship": "Ægir"}, batch[0].Message.Attributes)
	assert.Equal(t, []string{"4"}, penny.Publish("next"))
}

func TestStoredFormatsOpen(t *testing.T) {
	if *writeFormat != "" {
		site.Both(t, writeSample)
	}
	files, err := filepath.Glob("testdata/formats/*.json")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text, err := os.ReadFile(file)
			require.NoError(t, err)
			var stored sample
			require.NoError(t, json.Unmarshal(text, &stored))
			var s *site.Site
			if stored.Log == "" {
				s = restoreFolder(t, strings.TrimSuffix(file, "json")+"zip")
			} else {
				s = restoreCluster(t, stored)
			}
			checkSample(t, s.Start().Client, stored.Key)
		})
	}
}

func restoreFolder(t *testing.T, path string) *site.Site {
	s := site.Embedded(t)
	archive, err := zip.OpenReader(path)
	require.NoError(t, err)
	defer archive.Close()
	require.NoError(t, os.CopyFS(s.DataDir, archive))
	return s
}

func restoreCluster(t *testing.T, stored sample) *site.Site {
	s, log := site.Cluster(t), "sluice-v1-"+uuid.NewString() // Kafka outlives the test.
	for name, documents := range stored.Collections {
		for _, document := range documents {
			insert(t, s.DB, name, strings.ReplaceAll(document, stored.Log, log))
		}
	}
	client := kafkaClient(t)
	admin, err := sarama.NewClusterAdminFromClient(client)
	require.NoError(t, err)
	forever := map[string]*string{"retention.ms": new("-1")}
	require.NoError(t, admin.CreateTopic(log, &sarama.TopicDetail{NumPartitions: 1, ReplicationFactor: 1, ConfigEntries: forever}, false))
	for _, record := range stored.Records {
		message := &sarama.ProducerMessage{Topic: log, Value: sarama.ByteEncoder(record.Value), Timestamp: record.Timestamp}
		for _, header := range record.Headers {
			message.Headers = append(message.Headers, *header)
		}
		produce(t, client, message)
	}
	return s
}

func writeSample(t *testing.T, s *site.Site) {
	root := s.Start()
	stored, path := sample{Key: fillSample(root.Client)}, "testdata/formats/"+*writeFormat+"-"+filepath.Base(t.Name())
	root.Stop()
	if s.DB == nil {
		file, err := os.Create(path + ".zip")
		require.NoError(t, err)
		archive := zip.NewWriter(file)
		require.NoError(t, archive.AddFS(os.DirFS(s.DataDir)))
		require.NoError(t, archive.Close())
		require.NoError(t, file.Close())
	} else {
		stored.Collections, stored.Log = dump(t, s.DB), logOf(t, s)
		delete(stored.Collections, "sluice_changes") // It expires anyway.
		client := kafkaClient(t)
		end, err := client.GetOffset(stored.Log, 0, sarama.OffsetNewest)
		require.NoError(t, err)
		stored.Records = consume(t, client, stored.Log, int(end))
	}
	text, err := json.MarshalIndent(stored, "", " ")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path+".json", append(text, '\n'), 0o644))
}
