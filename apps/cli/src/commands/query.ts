import { askAboutView } from "#client/internal/control/control"
import { describe } from "#core/internal/text"
import { Broker } from "#core/ports/Broker"
import { Console, Effect } from "effect"
import { Argument, Command, Flag } from "effect/cli"
import { WrongUsage } from "../errors.ts"
import * as Settings from "../settings.ts"
import * as Output from "../terminal/output.ts"

const { names, optional, whole } = Settings

const CONDITION = /^\s*([\w.]+)\s*(>=|<=|!=|<>|==|=|>|<|\s[a-z_]+(?=\s|$))\s*(.*?)\s*$/s

/** The value stays text: only the node knows the field's type. */
const toCondition = (text: string): Effect.Effect<unknown, WrongUsage> => {
  const wrong = (why: string): WrongUsage =>
    new WrongUsage({ message: `--where takes "FIELD OPERATOR VALUE" or a condition in JSON: ${why}` })
  if (text.trimStart().startsWith("{"))
    return Effect.try({ try: (): unknown => JSON.parse(text), catch: (error) => wrong(describe(error)) })
  const [, attr, op, typed] = CONDITION.exec(text) ?? []
  return op === undefined ? Effect.fail(wrong(describe(text))) : Effect.succeed({ op: op.trim(), attr, typed })
}

/** `readside query`. */
export const query = Command.make(
  "query",
  {
    view: Argument.String("view").pipe(Argument.withDescription("The view's name")),
    where: Flag.String("where").pipe(
      Flag.withDescription('A condition, as "total >= 100" or in JSON; may be repeated'),
      Flag.atLeast(0)
    ),
    search: optional(Flag.String("search"), "Words to look for in the searched fields"),
    orderBy: optional(names("order-by"), "Fields, comma-separated; descend with a minus, as --order-by=-total"),
    select: optional(names("select"), "The fields to show, comma-separated"),
    limit: optional(whole("limit", 1), "How many documents (default: the view's limit)"),
    offset: optional(whole("offset", 0), "How many to skip"),
    cursor: optional(Flag.String("cursor"), "The nextCursor of the page before"),
    json: Settings.toggle("json", "Print the page as JSON"),
    nats: Settings.nats
  },
  Effect.fnUntraced(function* ({ view, where, search, json, nats, ...rest }) {
    const conditions = yield* Effect.forEach(where, toCondition)
    const query = {
      ...rest,
      where: { op: "and", conditions },
      search: search === undefined ? undefined : { text: search }
    }
    const { page } = yield* Effect.flatMap(Broker, (broker) =>
      Effect.flatMap(broker.board.watch, (mirror) => askAboutView(broker, mirror, { _tag: "query", view, query }))
    ).pipe(Effect.scoped, Effect.provide(Settings.broker(nats)))
    if (json) return yield* Output.json(page)
    const items = Array.isArray(page["items"]) ? page["items"] : []
    if (items.length > 0) yield* Console.log(Output.documents(items))
    yield* Console.error(`${Output.count(items.length)} of ${Output.plural(Number(page["total"]), "document")}.`)
  })
).pipe(
  Command.withDescription("Show documents of a view"),
  Command.withExamples([
    { command: 'readside query order_summaries --where "total >= 100" --order-by=-total --limit 10' }
  ])
)
