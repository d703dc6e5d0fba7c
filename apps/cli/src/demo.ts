import { format } from "#core/internal/decimal"
import { Broker } from "#core/ports/Broker"
import { generate } from "#orders/history"
import { CustomerStats, OrderSummaries, ProductSales, Summaries } from "#orders/summaries"
import { Console, Effect } from "effect"
import { Cluster, Events, Views } from "readside"
import { plural, table } from "./output.ts"

const ORDERS = 2000
const SEED = 1

/** Feeds the example its made-up history, once, and prints some of each view. */
export const run: Effect.Effect<void, unknown, Broker | Cluster | Events | Views> = Effect.gen(function* () {
  const history = yield* generate(ORDERS, SEED)
  // A second start finds the history, or the first part of it, in the stream.
  yield* Events.publishAll(history.slice((yield* (yield* Broker).log().bounds).last))
  yield* (yield* Cluster).wait(Summaries, { timeout: "2 minutes" })
  yield* Console.log(`The stream holds ${plural(history.length, "event")} of ${plural(ORDERS, "made-up order")}.\n`)
  const o = yield* Views.of(OrderSummaries).get("order-1")
  const c = yield* Views.of(CustomerStats).get("cust-1")
  const p = yield* Views.of(ProductSales).get("prod-1")
  yield* Console.log(
    table(
      ["id", "total"],
      [
        [o.id, format(o.total)],
        [c.id, format(c.totalSpent)],
        [p.id, format(p.revenue)]
      ]
    )
  )
})
