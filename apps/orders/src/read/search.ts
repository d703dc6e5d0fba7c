import { BigDecimal, Schema } from "effect"
import { Money, Projection, Timestamp, View } from "readside"
import { OrderCreated, OrderDeleted, OrderItemAdded, statusAfter, statusEvents } from "../events.ts"
import { priceOf, totalsOf } from "../money.ts"

export const OrderSearch = View.make("order_search", {
  id: "orderId",
  fields: {
    orderId: Schema.String,
    customerId: Schema.NullOr(Schema.String),
    customerName: Schema.NullOr(Schema.String),
    status: Schema.String,
    itemNames: Schema.Array(Schema.String),
    totalAmount: Money,
    createdAt: Timestamp,
    /** The country that the order ships to, if known. */
    tags: Schema.Array(Schema.String)
  },
  search: { orderId: 5, customerName: 3, itemNames: 1 },
  indexes: [["-createdAt"]],
  orderBy: ["-createdAt"],
  filterable: "all",
  sortable: "all"
})

/** A store named `search`, such as OpenSearch, takes this projection. Without one it stays beside the others. */
const hasOwnStore =
  Boolean(process.env["READSIDE_STORE_URL_SEARCH"] || process.env["READSIDE_STORE_URL_SEARCH_FILE"]) ||
  process.argv.some((argument) => /^(--store=)?search=\w+\+?\w*:/.test(argument))

/** Nobody waits for the search index, so it is async. */
export const Search = Projection.make("search", { version: 1, ...(hasOwnStore ? { store: "search" } : {}) })
  .fold(OrderCreated, OrderSearch, {
    apply: (_, { aggregateId, timestamp, data }) => ({
      orderId: aggregateId,
      customerId: data.customerId,
      customerName: data.customerName ?? null,
      status: "pending",
      itemNames: (data.items ?? []).map(({ productName }) => productName),
      totalAmount: totalsOf(data).total,
      createdAt: timestamp,
      tags: data.shippingAddress?.country === undefined ? [] : [data.shippingAddress.country]
    })
  })
  .fold(OrderItemAdded, OrderSearch, {
    apply: (order, { data: line }) =>
      order && {
        ...order,
        itemNames: [...order.itemNames, line.productName],
        totalAmount: BigDecimal.sum(order.totalAmount, priceOf(line))
      }
  })
  .fold(statusEvents, OrderSearch, { apply: (order, event) => order && { ...order, status: statusAfter(event) } })
  .fold(OrderDeleted, OrderSearch, { apply: () => View.remove })
