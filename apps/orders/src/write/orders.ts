import { Data, Effect, Schema } from "effect"
import { Aggregate, Command, Commands } from "readside"
import {
  Address,
  OrderCancelled,
  OrderCreated,
  OrderDeleted,
  OrderItemAdded,
  OrderStatusChanged,
  OrderSubmitted
} from "../events.ts"
import { totalsOf } from "../money.ts"
import { Customer, Product } from "./catalogue.ts"

/** A command that the business rules do not allow. */
export class Rejected extends Data.TaggedError("Rejected")<{
  readonly code:
    | "ORDER_NOT_FOUND"
    | "CUSTOMER_NOT_FOUND"
    | "PRODUCT_NOT_FOUND"
    | "ORDER_NOT_PENDING"
    | "ORDER_CANCELLED"
  readonly message: string
}> {}

/** Only what the rules need. All else is in the views. */
export const Order = Aggregate.make("Order", { status: Schema.String })
  .on(OrderCreated, () => ({ status: "pending" }))
  .on(OrderSubmitted, (order) => order && { status: "submitted" })
  .on(OrderStatusChanged, (order, { data }) => order && { status: data.newStatus })
  .on(OrderCancelled, (order) => order && { status: "cancelled" })
  .on(OrderDeleted, () => undefined)

type State = Aggregate.State<typeof Order>

const open = (id: string, order: State | undefined): Effect.Effect<State, Rejected> => {
  if (order === undefined)
    return Effect.fail(new Rejected({ code: "ORDER_NOT_FOUND", message: `Order ${id} not found` }))
  return order.status === "cancelled"
    ? Effect.fail(new Rejected({ code: "ORDER_CANCELLED", message: `Order ${id} is cancelled` }))
    : Effect.succeed(order)
}

const pending = (id: string, order: State | undefined): Effect.Effect<State, Rejected> =>
  Effect.filterOrFail(
    open(id, order),
    ({ status }) => status === "pending",
    ({ status }) => new Rejected({ code: "ORDER_NOT_PENDING", message: `Order ${id} is ${status}, not pending` })
  )

const Wish = Schema.Struct({ productId: Schema.NonEmptyString, quantity: Schema.Int.check(Schema.isGreaterThan(0)) })

const toLine = Effect.fnUntraced(function* ({ productId, quantity }: typeof Wish.Type) {
  const product = yield* Commands.load(Product, productId)
  if (product === undefined)
    return yield* new Rejected({ code: "PRODUCT_NOT_FOUND", message: `Product ${productId} not found` })
  return { productId, productName: product.state.name, quantity, unitPrice: product.state.unitPrice }
})

export const CreateOrder = Command.make("CreateOrder", Order, {
  input: {
    customerId: Schema.NonEmptyString,
    items: Schema.Array(Wish).check(
      Schema.isMinLength(1, { message: "At least one item required" }),
      Schema.isMaxLength(1000)
    ),
    shippingAddress: Schema.optional(Address)
  },
  id: () => `order-${crypto.randomUUID()}`,
  decide: Effect.fnUntraced(function* ({ id, input: { customerId, items: wishes, shippingAddress } }) {
    const customer = yield* Commands.load(Customer, customerId)
    if (customer === undefined)
      return yield* new Rejected({ code: "CUSTOMER_NOT_FOUND", message: `Customer ${customerId} not found` })
    const items = yield* Effect.forEach(wishes, toLine, { concurrency: 8 })
    const { name: customerName, email: customerEmail } = customer.state
    return [
      OrderCreated.make(id, {
        customerId,
        customerName,
        customerEmail,
        items,
        shippingAddress,
        totals: totalsOf({ customerId, items })
      })
    ]
  })
})

const target = { orderId: Schema.NonEmptyString }
const reason = Schema.optional(Schema.String)
const id = ({ orderId }: { readonly orderId: string }): string => orderId

export const AddItem = Command.make("AddItem", Order, {
  input: { ...target, ...Wish.fields },
  id,
  decide: Effect.fnUntraced(function* ({ id, state, input }) {
    yield* pending(id, state)
    return [OrderItemAdded.make(id, yield* toLine(input))]
  })
})

export const SubmitOrder = Command.make("SubmitOrder", Order, {
  input: target,
  id,
  decide: ({ id, state }) => Effect.as(pending(id, state), [OrderSubmitted.make(id, {})])
})

export const ChangeStatus = Command.make("ChangeStatus", Order, {
  input: {
    ...target,
    newStatus: Schema.NonEmptyString,
    reason,
    trackingNumber: Schema.optional(Schema.String),
    changedBy: Schema.optional(Schema.String)
  },
  id,
  decide: ({ id, state, input }) =>
    Effect.map(open(id, state), ({ status }) => [OrderStatusChanged.make(id, { ...input, previousStatus: status })])
})

export const CancelOrder = Command.make("CancelOrder", Order, {
  input: { ...target, reason },
  id,
  decide: ({ id, state, input }) => Effect.as(open(id, state), [OrderCancelled.make(id, input)])
})
