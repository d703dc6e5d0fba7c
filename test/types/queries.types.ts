import { type BigDecimal, type Effect, Schema } from "effect"
import { Geo, type Marked, NamedQuery, type Page, Spec, View, Views } from "readside"
import { expectTypeOf } from "vitest"
import { Makers, Products, Shelves } from "../fixtures/shop.ts"

const products = Views.of(Products)

products
  .where("price", ">=", "10")
  .where("size.unit", "in", ["cm"])
  .where("makerId", "is_null")
  .where("tags", "array_contains", ["x"])
products
  .where("makerId.country", "like", "N%")
  .where("spare", "<", 1)
  .where("stock", "multiple_of", 2)
  .orderBy("-size.width", "spare")
products.filter(
  Spec.on(Products).or((any) => any.where("size", "json_contains", { unit: "in" }).where("name", "fts_match", "oak"))
)

// @ts-expect-error no such field
products.where("colour", "=", "red")
// @ts-expect-error no such path
products.where("size.depth", "=", 1)
// @ts-expect-error no such operator
products.where("name", "resembles", "x")
// @ts-expect-error the operator is for text
products.where("stock", "like", "1%")
// @ts-expect-error a list is not a scalar
products.where("tags", "=", "x")
// @ts-expect-error wrong type of value
products.where("stock", ">", "1")
// @ts-expect-error not one of the literals
products.where("size.unit", "=", "mm")
// @ts-expect-error null is asked with is_null
products.where("makerId", "=", null)
// @ts-expect-error between takes two
products.where("stock", "between", [1])
// @ts-expect-error the value is missing
products.where("stock", "=")
// @ts-expect-error wrong value for the user's operator
products.where("stock", "multiple_of", "2")
// @ts-expect-error no such field in the referenced view
products.where("makerId.price", "=", "1")
// @ts-expect-error wrong inside a group
products.or((any) => any.where("name", "=", 1))
// @ts-expect-error a specification of another view
products.filter(Spec.on(Makers))
// @ts-expect-error a list has no order
products.orderBy("tags")
// @ts-expect-error no such field
products.select("colour")
// @ts-expect-error half of a composite id
Views.of(Shelves).get({ unit: "cm" })
// @ts-expect-error readers cannot write
products.delete("a")

const Places = Views.of(
  View.make("places", { id: "id", fields: { id: Schema.Int, at: Geo.Point, area: Geo.Area, meta: Schema.Json } })
)
Places.where("at", "near", { type: "Point", coordinates: [0, 0], maxDistance: 5 })
  .where("meta.any.depth", ">", 1)
  .where("meta", "json_has_key", "k")
// @ts-expect-error only points are near
Places.where("area", "near", { type: "Point", coordinates: [0, 0] })

const selected = products.select("price").page()
expectTypeOf<Effect.Success<typeof selected>>().toEqualTypeOf<
  Page<{ readonly id: string; readonly price: BigDecimal.BigDecimal }>
>()
const fresh = products.after(1).count()
expectTypeOf<Effect.Success<typeof fresh>>().toEqualTypeOf<number>()
const marked = products.after(1, { allowStale: true }).count()
expectTypeOf<Effect.Success<typeof marked>>().toEqualTypeOf<Marked<number>>()

const Count = NamedQuery.make("Count", { tag: Schema.String }).handle(({ tag }) =>
  products.where("tags", "array_contains", tag).count()
)
const ByIds = NamedQuery.make("ByIds", { id: Schema.String }).byIds(Makers, ({ id }) => [id])
const router = NamedQuery.router([Count, ByIds])
const answer = router.dispatch(Count.make({ tag: "x" }))
expectTypeOf<Effect.Success<typeof answer>>().toEqualTypeOf<number>()
// @ts-expect-error no handler of that name
router.dispatch({ name: "Other", input: { id: "x" } })
// @ts-expect-error the input of another query
router.dispatch({ name: "Count", input: { id: "x" } })
