import { Schema } from "effect"
import { Event, Money } from "readside"

const order = { aggregateType: "Order" }
const OptionalText = Schema.optional(Schema.String)

/** One line of an order. A negative quantity is a return. */
export const Line = Schema.Struct({
  productId: Schema.String,
  productName: Schema.String,
  quantity: Schema.Int,
  unitPrice: Money
})
export type Line = typeof Line.Type

export const Address = Schema.Struct({
  street: OptionalText,
  city: OptionalText,
  zipCode: OptionalText,
  country: OptionalText
})

export const OrderCreated = Event.make(
  "OrderCreated",
  {
    customerId: Schema.NullOr(Schema.String),
    customerName: OptionalText,
    customerEmail: OptionalText,
    items: Schema.optional(Schema.Array(Line)),
    shippingAddress: Schema.optional(Address),
    totals: Schema.optional(
      Schema.Struct({
        subtotal: Schema.optional(Money),
        tax: Schema.optional(Money),
        shipping: Schema.optional(Money),
        total: Schema.optional(Money)
      })
    )
  },
  order
)

export const OrderItemAdded = Event.make("OrderItemAdded", Line.fields, order)

export const OrderSubmitted = Event.make("OrderSubmitted", {}, order)

export const OrderStatusChanged = Event.make(
  "OrderStatusChanged",
  {
    newStatus: Schema.String,
    previousStatus: OptionalText,
    reason: OptionalText,
    trackingNumber: OptionalText,
    changedBy: OptionalText
  },
  order
)

export const OrderCancelled = Event.make("OrderCancelled", { reason: OptionalText }, order)

export const OrderDeleted = Event.make("OrderDeleted", {}, order)

/** The events that give an order another status. */
export const statusEvents = [OrderSubmitted, OrderStatusChanged, OrderCancelled]

/** The status that one of them leaves an order in. */
export const statusAfter = (event: Event.Of<(typeof statusEvents)[number]>): string => {
  switch (event.eventType) {
    case "OrderSubmitted":
      return "submitted"
    case "OrderCancelled":
      return "cancelled"
    case "OrderStatusChanged":
      return event.data.newStatus
  }
}
