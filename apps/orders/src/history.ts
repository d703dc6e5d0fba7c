import { BigDecimal, Effect, Random } from "effect"
import type { Event } from "readside"
import {
  type Line,
  OrderCancelled,
  OrderCreated,
  OrderDeleted,
  OrderItemAdded,
  OrderStatusChanged,
  OrderSubmitted
} from "./events.ts"

const FIRST_NAMES = ["Amara", "Bao", "Carla", "Dmitri", "Elif", "Farid", "Greta", "Hugo", "Ines", "Jun"]
const LAST_NAMES = ["Okafor", "Lindqvist", "Moreau", "Tanaka", "Novak", "Silva", "Haddad", "Byrne"]
const MATERIALS = ["Oak", "Copper", "Linen", "Glass", "Slate", "Wool"]
const THINGS = ["Lamp", "Tray", "Kettle", "Notebook", "Planter", "Clock", "Mug", "Stool"]

const START = Date.UTC(2025, 0, 1)
const BETWEEN_ORDERS = 20 * 60_000

/** Invented customers. */
export const customers = LAST_NAMES.flatMap((last) => FIRST_NAMES.map((first) => ({ first, last }))).map(
  ({ first, last }, index) => ({
    customerId: `cust-${index + 1}`,
    name: `${first} ${last}`,
    email: `${first}.${last}@example.com`.toLowerCase()
  })
)

/** Invented products. */
export const products = MATERIALS.flatMap((material) => THINGS.map((thing) => `${material} ${thing}`)).map(
  (name, index) => ({
    productId: `prod-${index + 1}`,
    name,
    unitPrice: BigDecimal.make(BigInt(499 + ((index * 37) % 90) * 100), 2)
  })
)

/** Favours the start of a list, as sales do. */
const pick = <A>(items: ReadonlyArray<A>): Effect.Effect<A> =>
  Effect.map(Random.next, (roll) => items[Math.floor(roll * roll * items.length)] as A)

const randomLine: Effect.Effect<Line> = Effect.gen(function* () {
  const { productId, name, unitPrice } = yield* pick(products)
  return { productId, productName: name, unitPrice, quantity: yield* Random.nextIntBetween(1, 5) }
})

const randomOrder = Effect.fnUntraced(function* (number: number) {
  const id = `order-${number}`
  const { customerId, name, email } = yield* pick(customers)
  const lines = yield* Effect.replicateEffect(randomLine, yield* Random.nextIntBetween(1, 6))
  const fate = yield* Random.next
  const events = [
    OrderCreated.make(id, { customerId, customerName: name, customerEmail: email }),
    ...lines.map((line) => OrderItemAdded.make(id, line)),
    ...(fate < 0.02 ? [OrderDeleted.make(id, {})] : fate < 0.1 ? [] : [OrderSubmitted.make(id, {})]),
    ...(fate > 0.95
      ? [OrderCancelled.make(id, { reason: "Changed their mind" })]
      : fate > 0.4
        ? [OrderStatusChanged.make(id, { newStatus: "shipped" })]
        : [])
  ]
  return events.map((event, step) => ({
    ...event,
    eventId: `${id}-${step + 1}`,
    timestamp: new Date(START + number * BETWEEN_ORDERS + step * 60_000)
  }))
})

/** A made-up history of some orders, the same for the same seed. */
export const generate = (orders: number, seed: number): Effect.Effect<Array<Event.Draft>> =>
  Effect.forEach(
    Array.from({ length: orders }, (_, index) => index + 1),
    randomOrder
  ).pipe(
    Effect.map((all) => all.flat()),
    Random.withSeed(seed)
  )
