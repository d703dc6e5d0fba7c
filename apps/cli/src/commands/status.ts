import { printable } from "#core/internal/text"
import { Console, Effect } from "effect"
import { Command } from "effect/cli"
import type { Status } from "readside"
import * as Output from "../output.ts"
import * as Settings from "../settings.ts"

const { count, plural } = Output

/** A rebuild in a few words. */
export const describeRebuild = ({ generation, position, secondsLeft }: Status.Rebuild): string =>
  `generation ${generation} at event ${count(position)}${secondsLeft === null ? "" : `, about ${secondsLeft} s left`}`

const row = ({
  name,
  version,
  state,
  position,
  lag,
  lagSeconds,
  deadLetters,
  restarts,
  partitions
}: Status.Projection): Array<string> => [
  name,
  `${version}`,
  state,
  count(position),
  lag === 0 ? "0" : `${count(lag)} (${lagSeconds.toFixed(1)} s)`,
  count(deadLetters),
  count(restarts),
  partitions.map(({ owner }) => owner ?? "-").join(" ")
]

const notes = ({ name, error, lastError, warnings, rebuild, deadLetters }: Status.Projection): Array<string> =>
  [
    ...(rebuild === null ? [] : [`rebuilding, ${Math.floor(rebuild.progress * 100)}%: ${describeRebuild(rebuild)}`]),
    ...(error !== null ? [error] : lastError === null ? [] : [`last error: ${lastError}`]),
    ...(deadLetters === 0 ? [] : [`see \`readside dead-letters list ${name}\``]),
    ...warnings
  ].map((note) => printable(`${name}: ${note}`))

const render = ({ head, nodes, projections, outbox }: Status.Status): string =>
  [
    printable(
      `Head ${count(head)}; ${plural(nodes.length, "node")}${nodes.length === 0 ? "" : ": "}${nodes.map(({ id, ready }) => (ready ? id : `${id} (no store)`)).join(", ")}`
    ),
    projections.length === 0
      ? "No projections yet. Start a node."
      : Output.table(
          ["PROJECTION", "VERSION", "STATE", "POSITION", "LAG", "DEAD LETTERS", "RESTARTS", "OWNERS"],
          projections.map(row)
        ),
    outbox &&
      printable(
        `Outbox: ${plural(outbox.backlog, "event")} waiting; relay on ${outbox.owner ?? "no node"}. ${outbox.error ?? ""}`.trim()
      ),
    [
      ...projections.flatMap(notes),
      ...nodes.flatMap(({ id, warnings }) => warnings.map((warning) => printable(`node ${id}: ${warning}`)))
    ].join("\n")
  ]
    .filter(Boolean)
    .join("\n\n")

/** `readside status`. */
export const status = Command.make(
  "status",
  { json: Settings.toggle("json", "Print JSON"), nats: Settings.nats },
  ({ json, nats }) =>
    Settings.withCluster(nats, (cluster) =>
      Effect.flatMap(cluster.status, (status) => (json ? Output.json(status) : Console.log(render(status))))
    )
).pipe(Command.withDescription("Show the nodes, and each projection's state, lag and errors"))
