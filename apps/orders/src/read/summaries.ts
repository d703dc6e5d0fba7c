import { BigDecimal, Effect, Schema } from "effect"
import { Money, Projection, Timestamp, type Transaction, View } from "readside"
import {
  type Line,
  OrderCancelled,
  OrderCreated,
  OrderDeleted,
  OrderItemAdded,
  OrderStatusChanged,
  OrderSubmitted,
  statusAfter
} from "../events.ts"
import { priceOf, totalOf, ZERO } from "../money.ts"

export const CustomerStats = View.make("customer_stats", {
  id: "id",
  fields: { id: Schema.String, totalOrders: Schema.Int, totalSpent: Money, lastOrderDate: Timestamp },
  indexes: [["-totalSpent"]],
  filterable: "all",
  sortable: "all"
})

export const ProductSales = View.make("product_sales", {
  id: "id",
  fields: {
    id: Schema.String,
    productName: Schema.String,
    totalSold: Schema.Int,
    revenue: Money,
    lastSoldAt: Timestamp
  },
  indexes: [["-revenue"]],
  filterable: "all",
  sortable: "all"
})

export const OrderSummaries = View.make("order_summaries", {
  id: "id",
  fields: {
    id: Schema.String,
    customerId: Schema.NullOr(Schema.String),
    customerName: Schema.NullOr(Schema.String),
    status: Schema.String,
    itemCount: Schema.Int,
    total: Money,
    createdAt: Timestamp,
    submittedAt: Schema.NullOr(Timestamp)
  },
  indexes: [["customerId", "-createdAt"], ["status", "-createdAt"], ["-total"]],
  references: { customerId: CustomerStats },
  filterable: "all",
  sortable: "all"
})

const recordSale = Effect.fnUntraced(function* (tx: Transaction<typeof ProductSales>, line: Line, at: Date) {
  const sales = yield* tx.get(ProductSales, line.productId)
  yield* tx.upsert(ProductSales, {
    id: line.productId,
    productName: line.productName,
    totalSold: (sales?.totalSold ?? 0) + line.quantity,
    revenue: BigDecimal.sum(sales?.revenue ?? ZERO, priceOf(line)),
    lastSoldAt: at
  })
})

/**
 * Totals per order, customer and product. One projection owns all three views, because what an event does to a
 * customer or a product depends on its order. For the same reason it has a single partition.
 */
export const Summaries = Projection.make("summaries", {
  version: 1,
  views: [OrderSummaries, CustomerStats, ProductSales]
})
  .handle(
    OrderCreated,
    Effect.fnUntraced(function* ({ aggregateId, timestamp, data: { customerId, customerName, items = [] } }, tx) {
      yield* tx.upsert(OrderSummaries, {
        id: aggregateId,
        customerId,
        customerName: customerName ?? null,
        status: "pending",
        itemCount: items.reduce((units, { quantity }) => units + quantity, 0),
        total: totalOf(items),
        createdAt: timestamp,
        submittedAt: null
      })
      for (const line of items) yield* recordSale(tx, line, timestamp)
    })
  )
  .handle(
    OrderItemAdded,
    Effect.fnUntraced(function* ({ aggregateId, timestamp, data: line }, tx) {
      const order = yield* tx.get(OrderSummaries, aggregateId)
      if (order === undefined) return
      yield* tx.upsert(OrderSummaries, {
        ...order,
        itemCount: order.itemCount + line.quantity,
        total: BigDecimal.sum(order.total, priceOf(line))
      })
      yield* recordSale(tx, line, timestamp)
    })
  )
  .handle(
    OrderSubmitted,
    Effect.fnUntraced(function* ({ aggregateId, timestamp }, tx) {
      const order = yield* tx.get(OrderSummaries, aggregateId)
      if (order === undefined) return
      yield* tx.upsert(OrderSummaries, { ...order, status: "submitted", submittedAt: timestamp })
      if (order.customerId === null) return
      const customer = yield* tx.get(CustomerStats, order.customerId)
      yield* tx.upsert(CustomerStats, {
        id: order.customerId,
        totalOrders: (customer?.totalOrders ?? 0) + 1,
        totalSpent: BigDecimal.sum(customer?.totalSpent ?? ZERO, order.total),
        lastOrderDate: timestamp
      })
    })
  )
  .fold([OrderStatusChanged, OrderCancelled], OrderSummaries, {
    apply: (order, event) => order && { ...order, status: statusAfter(event) }
  })
  .fold(OrderDeleted, OrderSummaries, { apply: () => View.remove })
