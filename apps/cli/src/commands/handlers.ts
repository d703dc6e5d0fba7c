import { Console, Effect } from "effect"
import { Command } from "effect/cli"
import * as Settings from "../settings.ts"
import * as Output from "../terminal/output.ts"

/** `readside handlers`. */
export const handlers = Command.make(
  "handlers",
  { json: Settings.json, nats: Settings.nats },
  Effect.fnUntraced(function* ({ json, nats }) {
    const all = yield* Settings.withCluster(nats, (cluster) => cluster.handlers)
    if (json) return yield* Output.json(all)
    const rows = all.map(
      ({ node, projection, eventType, kind, priority, description, runs, failures, meanMillis, maxMillis }) => [
        node,
        projection,
        eventType,
        kind,
        `${priority}`,
        description,
        ...[runs, failures].map(Output.count),
        ...[meanMillis, maxMillis].map((millis) => millis.toFixed(3))
      ]
    )
    yield* Console.log(
      Output.table(
        ["NODE", "PROJECTION", "EVENT", "KIND", "PRIORITY", "HANDLER", "RUNS", "FAILURES", "MEAN MS", "MAX MS"],
        rows
      )
    )
  })
).pipe(Command.withDescription("List the handlers on each node, sync or async, with their timings"))
