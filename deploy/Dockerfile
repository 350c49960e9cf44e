# From the root of the checkout:  docker build -f deploy/Dockerfile -t geosip .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked -p geosip \
    && install -D -s target/release/geosip /out/usr/bin/geosip \
    && deploy/install-example /out/etc/geosip \
    && install -D -m 644 -t /out/usr/share/doc/geosip LICENSE-APACHE LICENSE-MIT \
    && install -m 644 crates/geosip/console/leaflet/LICENSE /out/usr/share/doc/geosip/LICENSE-Leaflet

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o 10001 -g 10001 -m 0700 /var/lib/geosip
COPY --from=build /out/ /
USER 10001:10001
VOLUME /var/lib/geosip
EXPOSE 5060/udp 5060/tcp 5061/tcp 8080/tcp
ENTRYPOINT ["geosip"]
CMD ["run", "--config", "/etc/geosip/geosip.toml"]
