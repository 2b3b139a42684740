package node

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"

	"github.com/sluicemq/sluice/mqtt"
)

func (n *Node) listenMQTT(ctx context.Context) (net.Listener, error) {
	if !n.config.MQTT.Enabled {
		return nil, nil
	}
	devices, address, err := n.listen(ctx, "mqtt_port", n.config.BindIP, n.config.MQTT.Port)
	n.MQTTURL = n.urlOf("mqtt", address)
	return devices, err
}

// serveMQTT starts the MQTT server, if it is enabled, and returns api with its WebSocket added.
func (n *Node) serveMQTT(socket net.Listener, options mqtt.Options, api http.Handler) (handler http.Handler, stop func() error) {
	settings := n.config.MQTT
	if !settings.Enabled {
		return api, func() error { return nil }
	}
	options.Shared, options.Timeout, options.Log = n.config.StoreHost != "", n.config.BackendTimeout, n.log
	options.Limits = mqtt.Limits{
		MaxPacketBytes:        settings.MaxPacketBytes,
		MaxConnections:        settings.MaxConnections,
		MaxConnectionsPerUser: settings.MaxConnectionsPerUser,
		MaxSubscriptions:      settings.MaxSubscriptions,
		MaxInflight:           settings.MaxInflight,
		ConnectTimeout:        settings.ConnectTimeout,
		MaxKeepAlive:          settings.MaxKeepAlive,
		MaxSessionExpiry:      settings.MaxSessionExpiry,
	}
	server := mqtt.Start(options)
	if n.secure != nil {
		socket = tls.NewListener(socket, n.secure)
	}
	var accepting sync.WaitGroup
	accepting.Go(func() { server.Serve(socket) })
	stop = func() error {
		err := socket.Close()
		accepting.Wait()
		server.Close()
		return err
	}

	upgrade := server.WebSocket(n.config.CORSOrigins)
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Path == "/mqtt" {
			upgrade.ServeHTTP(w, request)
		} else {
			api.ServeHTTP(w, request)
		}
	}), stop
}
