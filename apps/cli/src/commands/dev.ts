import { Console, Effect, Layer } from "effect"
import { Command, Flag } from "effect/cli"
import * as App from "../app.ts"
import * as Discovery from "../discovery.ts"
import { WrongUsage } from "../errors.ts"
import { table } from "../output.ts"
import { serve, untilStopped } from "../serve.ts"
import * as Settings from "../settings.ts"
import * as Stores from "../stores.ts"
import { Nats } from "readside/nats"

/** `readside dev`. */
export const dev = Command.make(
  "dev",
  {
    app: App.flags,
    data: Settings.optional(
      Flag.String("data").pipe(Flag.withMetavar("DIR")),
      "Where the servers keep their data (default: .readside/data)"
    ),
    port: Settings.optional(Settings.whole("port", 0, 65_535), "The HTTP port (default: 4400)"),
    demo: Settings.toggle("demo", "Feed the example a made-up order history, and show its views"),
    token: Settings.token,
    stores: Stores.flags,
    stream: Settings.stream
  },
  Effect.fnUntraced(function* ({
    app: { module, example },
    data = ".readside/data",
    port = 4400,
    demo,
    token,
    stores,
    stream = "events"
  }) {
    if (demo && module !== undefined)
      return yield* new WrongUsage({ message: "--demo feeds the example, so it does not go with --app." })
    const app = yield* App.load({ module, example: example || module === undefined })
    const { Embedded } = yield* Effect.promise(() => import("readside/embedded"))
    const { natsUrl, storeUrl, failure } = yield* Embedded.start({ data })
    const servers = Layer.merge(Nats.layer({ url: natsUrl, stream }), Stores.layer(stores, Effect.succeed(storeUrl)))
    yield* Discovery.advertise({ natsUrl, storeUrl, stream })
    const { node, url, services } = yield* serve(app, servers, { host: "127.0.0.1", port, token }, { id: "dev" })
    if (app.seed !== undefined) yield* Effect.provideContext(app.seed, services)
    if (demo) yield* Effect.provideContext((yield* Effect.promise(() => import("../demo.ts"))).run, services)
    yield* Console.log(
      `${table(
        ["Readside is running", url],
        [
          ["NATS", natsUrl],
          ["MongoDB", storeUrl],
          ["Data", data]
        ],
        200
      )}\n`
    )
    yield* Console.log("Try `readside status` or `readside publish FILE` in this folder. Ctrl-C stops everything.")
    return yield* Effect.raceFirst(failure, node.failure)
  }, untilStopped)
).pipe(
  Command.withDescription("Start embedded NATS and MongoDB servers and one node; with no app, the example"),
  Command.withExamples([{ command: "readside dev --app app.ts" }])
)
