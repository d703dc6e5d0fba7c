import { Effect } from "effect"
import { Command, Flag } from "effect/cli"
import * as Settings from "../settings.ts"
import * as Stores from "../stores.ts"
import { untilStopped } from "../terminal/stop.ts"

/** `readside dev`. */
export const dev = Command.make(
  "dev",
  {
    app: Settings.app,
    data: Settings.optional(
      Flag.String("data").pipe(Flag.withMetavar("DIR")),
      "Where the servers keep their data (default: .readside/data)"
    ),
    port: Settings.optional(Settings.whole("port", 0, 65_535), "The HTTP port (default: 4400)"),
    demo: Settings.toggle("demo", "Feed the example a made-up order history, and show its views"),
    reload: Settings.optional(
      Flag.Boolean("reload"),
      "Reload the app when it changes, and rebuild the views that the change affects; --no-reload does neither"
    ),
    access: Settings.access,
    stores: Stores.flags,
    stream: Settings.stream
  },
  (input) =>
    untilStopped(
      Effect.flatMap(
        Effect.promise(() => import("../dev/dev.ts")),
        ({ run }) => run(input)
      )
    )
).pipe(
  Command.withDescription("Start embedded NATS and MongoDB servers and one node; with no app, the example"),
  Command.withExamples([{ command: "readside dev --app app.ts" }])
)
