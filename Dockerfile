FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags='-s -w' -o /out/sluice . && mkdir -m 700 /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/sluice /usr/bin/sluice
COPY --from=build --chown=65532:65532 /out/data /data
USER 65532:65532
# Beyond loopback it needs TLS: give SLUICE_TLS=auto, a certificate, or SLUICE_ALLOW_PLAINTEXT=true.
ENV SLUICE_DATA_DIR=/data SLUICE_BIND_IP=0.0.0.0 PATH=/usr/bin
VOLUME /data
EXPOSE 8080 1883
ENTRYPOINT ["sluice"]
