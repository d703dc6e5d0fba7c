import { Context, Effect, Layer, Schema } from "effect"
import { App, type Broker, Event, Node, Projection, type Store, View } from "readside"
import { expectTypeOf } from "vitest"
import { Listed, MakerAdded, Makers, Products, Shelves } from "../fixtures/shop.ts"

const fields = { id: Schema.String, count: Schema.Int }
// @ts-expect-error the id is no field
View.make("v", { id: "key", fields })
// @ts-expect-error an index on no field
View.make("v", { id: "id", fields, indexes: [["-total"]] })
// @ts-expect-error a reference through no field
View.make("v", { id: "id", fields, references: { maker: Makers } })

// @ts-expect-error wrong data
MakerAdded.make("m", { name: 1, country: null })
// @ts-expect-error an upcast must give today's data
Event.make("E", fields).upcast("0.9", { id: Schema.String }, (old) => old)

const base = Projection.make("p", { views: [Makers] })
// @ts-expect-error an incomplete document
base.fold(MakerAdded, Makers, { apply: () => ({ id: "x" }) })
// @ts-expect-error the event has no such field
base.fold(MakerAdded, Makers, { apply: (maker, { data }) => maker && { ...maker, name: data.title } })
// @ts-expect-error a composite id cannot default to the aggregate id
base.fold(Listed, Shelves, { apply: () => undefined })
// @ts-expect-error no such event name
base.handle([Listed, MakerAdded], (event) => Effect.succeed(event.eventType === "Delisted"))
// @ts-expect-error not one of the projection's views
base.handle(Listed, (_, tx) => tx.get(Products, "a"))

const follower = Projection.make("f", { dependsOn: [base] })
follower.handle(Listed, (_, tx) => tx.get(Makers, "m"))
// @ts-expect-error a dependency's views are read-only
follower.handle(Listed, (_, tx) => tx.delete(Makers, "m"))

class Rates extends Context.Service<Rates, number>()("Rates") {}
const app = App.make({ projections: [base.handle(Listed, () => Rates), follower] })
const needy = Node.layer(app)
expectTypeOf<Layer.Services<typeof needy>>().toEqualTypeOf<Rates | Broker | Store>()
const provided = Node.layer(app.provide(Layer.succeed(Rates, 1)))
expectTypeOf<Layer.Services<typeof provided>>().toEqualTypeOf<Broker | Store>()
