# Build from the repository's root: docker build -f deploy/Dockerfile -t readside .
FROM node:24-bookworm-slim AS build
WORKDIR /src
COPY . .
RUN npm ci --ignore-scripts --no-audit --no-fund
RUN npm run build
# The package goes beside its locked dependencies, so that an app in /app can import all of them.
RUN npm pack --ignore-scripts --silent \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
  && mkdir node_modules/readside \
  && tar -xzf readside-*.tgz -C node_modules/readside --strip-components 1

FROM node:24-bookworm-slim
ENV NODE_ENV=production
WORKDIR /app
COPY --from=build /src/node_modules node_modules
RUN mkdir -p node_modules/.bin \
  && ln -s ../readside/apps/cli/bin.js node_modules/.bin/readside \
  && chmod +x node_modules/readside/apps/cli/bin.js
ENV PATH=/app/node_modules/.bin:$PATH
# The image's `node` user, by number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 4400
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:4400/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["readside"]
CMD ["node", "--example", "--host", "0.0.0.0", "--port", "4400"]
