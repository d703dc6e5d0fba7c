import { Effect } from "effect"
import { Command, Flag } from "effect/cli"
import * as Settings from "../settings.ts"
import * as Stores from "../stores.ts"
import { untilStopped } from "../terminal/stop.ts"

/** `readside node`. */
export const node = Command.make(
  "node",
  {
    app: Settings.app,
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
    access: Settings.access,
    stores: Stores.flags,
    nats: Settings.nats
  },
  (input) =>
    untilStopped(
      Effect.flatMap(
        Effect.promise(() => import("../app/node.ts")),
        ({ run }) => run(input)
      )
    )
).pipe(
  Command.withDescription("Run one cluster node"),
  Command.withExamples([
    { command: "readside node --app app.ts --nats-url nats://localhost:4222 --store-url mongodb://localhost/shop" }
  ])
)
