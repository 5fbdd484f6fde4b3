# One image for every role. It needs of its base only Node, npm and a shell.
ARG BASE_IMAGE=node:24-slim

# The compiled code is the same for every platform, so it is built on the builder's own.
FROM --platform=$BUILDPLATFORM ${BASE_IMAGE} AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --include=dev --cache /tmp/npm && rm -rf /tmp/npm
COPY . .
RUN npm run build && chmod +x dist/cli/main.js && rm dist/.tsbuildinfo

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="Emberpool" org.opencontainers.image.licenses="Apache-2.0"
ENV NODE_ENV=production
WORKDIR /app
COPY package.json package-lock.json .npmrc LICENSE ./
RUN npm ci --ignore-scripts --omit=dev --cache /tmp/npm && rm -rf /tmp/npm \
  && mkdir -p /usr/local/bin && ln -s /app/dist/cli/main.js /usr/local/bin/emberpool
COPY protos protos
COPY --from=build /app/dist dist
USER 65532:65532
# Left alone, V8 grows to 48 MB for objects that live for a millisecond.
ENTRYPOINT ["node", "--max-semi-space-size=4", "/app/dist/cli/main.js"]
# Processor pods name no command, so that a pool can swap the image for any other.
CMD ["processor"]
