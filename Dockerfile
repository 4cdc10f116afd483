# Only the cluster profile of docker-compose.yml uses this stage. It is the etcd that the tests run against.
FROM debian:bookworm-slim AS etcd
RUN apt-get update \
  && apt-get install -y --no-install-recommends etcd-server \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -m 700 -o etcd -g etcd /data
USER etcd
ENV ETCD_DATA_DIR=/data/etcd
VOLUME /data
CMD ["etcd"]

FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json tsconfig.json ./
COPY src src
# Installing also builds.
RUN npm ci --no-audit --no-fund && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json LICENSE ./
COPY schema schema
RUN chmod +x dist/cli/main.js \
  && ln -s /app/dist/cli/main.js /usr/local/bin/sortiedb \
  && install -d -o node -g node /data
USER node
# On this address the server starts only with a key, a token setting, or SORTIEDB_PUBLIC.
ENV NODE_ENV=production SORTIEDB_HOST=0.0.0.0 SORTIEDB_PORT=4000 SORTIEDB_DB=/data/db
VOLUME /data
EXPOSE 4000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:' + process.env.SORTIEDB_PORT + '/health').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["sortiedb"]
CMD ["serve"]
