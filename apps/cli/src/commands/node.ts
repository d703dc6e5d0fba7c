import { Effect, Layer } from "effect"
import { Command, Flag } from "effect/cli"
import * as App from "../app/load.ts"
import * as Discovery from "../dev/discovery.ts"
import { serve } from "../app/serve.ts"
import * as Settings from "../settings.ts"
import { untilStopped } from "../terminal/stop.ts"
import * as Stores from "../stores.ts"

/** `readside node`. */
export const node = Command.make(
  "node",
  {
    app: App.flags,
    id: Settings.optional(Flag.String("id"), "This node's name in the cluster (default: random)"),
    only: Settings.optional(Settings.names("only"), "The projections to host, comma-separated (default: all)"),
    port: Settings.optional(Settings.whole("port", 0, 65_535), "The HTTP port (default: any free one)"),
    host: Settings.optional(Flag.String("host"), "The HTTP address (default: 127.0.0.1)"),
    leaseTtl: Settings.optional(
      Settings.seconds("lease-ttl", 0.25),
      "How long it may be silent before other nodes take over (default: 2)"
    ),
    rollbackWindow: Settings.optional(
      Settings.seconds("rollback-window"),
      "How long to keep a replaced generation (default: 3600)"
    ),
    cache: Settings.optional(Settings.whole("cache-mb", 0), "Memory for cached documents (default: 48)"),
    token: Settings.token,
    stores: Stores.flags,
    nats: Settings.nats
  },
  Effect.fnUntraced(function* ({
    app,
    id,
    only,
    port = 0,
    host = "127.0.0.1",
    leaseTtl,
    rollbackWindow,
    cache,
    token,
    stores,
    nats
  }) {
    // Another cluster's NATS must not be paired with the store of a dev that happens to run here.
    const devStore = Effect.map(Discovery.find, (dev) =>
      (nats.url ?? dev?.natsUrl) === dev?.natsUrl ? dev?.storeUrl : undefined
    )
    const { node, url } = yield* serve(
      yield* App.load(app),
      Layer.merge(Settings.broker(nats), Stores.layer(stores, devStore)),
      { host, port, token },
      { id, only, leaseTtl, rollbackWindow, cacheBytes: cache && cache * 1024 * 1024 }
    )
    yield* Effect.logInfo(`Node ${node.id} is running at ${url}`)
    return yield* node.failure
  }, untilStopped)
).pipe(
  Command.withDescription("Run one cluster node"),
  Command.withExamples([
    { command: "readside node --app app.ts --nats-url nats://localhost:4222 --store-url mongodb://localhost/shop" }
  ])
)
