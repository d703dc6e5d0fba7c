import { BigDecimal, Effect } from "effect"
import { Scenario } from "readside/testing"
import { it } from "vitest"
import { OrderCreated, OrderDeleted, OrderItemAdded, OrderSubmitted } from "../src/events.ts"
import { CustomerStats, OrderSummaries, ProductSales, Summaries } from "../src/read/summaries.ts"

const at = { timestamp: new Date("2025-01-15T10:30:00Z") }
const money = BigDecimal.fromStringUnsafe
const mug = (quantity: number) => ({ productId: "mug", productName: "Mug", quantity, unitPrice: money("0.105") })

const ordered = Scenario.of(Summaries).given(
  OrderCreated.make("o", { customerId: "ann", items: [mug(3)] }, at),
  OrderItemAdded.make("o", mug(-1), at)
)

it("credits the customer when an order is submitted", () =>
  Effect.runPromise(
    ordered
      .when(OrderSubmitted.make("o", {}, at))
      .thenView(CustomerStats, [{ id: "ann", totalOrders: 1, totalSpent: money("0.21"), lastOrderDate: at.timestamp }])
  ))

it("lets events of a deleted order change nothing", async () => {
  const deleted = ordered.when(
    OrderDeleted.make("o", {}),
    OrderItemAdded.make("o", mug(5)),
    OrderSubmitted.make("o", {})
  )
  await Effect.runPromise(deleted.thenView(OrderSummaries, []))
  await Effect.runPromise(
    deleted.thenView(ProductSales, [
      { id: "mug", productName: "Mug", totalSold: 2, revenue: money("0.21"), lastSoldAt: at.timestamp }
    ])
  )
})
