import type { Shape } from "#core/internal/documents/shape"
import * as Tables from "#core/internal/documents/table"
import type { Table } from "#core/internal/documents/table"
import { allowedOutside } from "#core/internal/query/attribute"
import { QueryFields } from "#core/internal/query/json"
import { aliases, operators } from "#core/internal/query/operators"
import type * as View from "#core/View"
import { Schema } from "effect"
import { HttpApi, HttpApiEndpoint, HttpApiGroup, HttpApiSchema, OpenApi } from "effect/http-api"

/** The longest wait that a request may ask for, in seconds. */
const MAX_WAIT = 60

const Seconds = Schema.Finite.check(Schema.isBetween({ minimum: 0, maximum: MAX_WAIT }))

/** A receipt may be sent back whole. */
const receiptRest = Object.fromEntries(
  ["commandId", "timestamp", "duplicate", "pending"].map((name) => [name, Schema.optional(Schema.Unknown)])
) as {}

/** The fields with which a request asks to wait. */
export const WaitFields = {
  after: Schema.optional(
    Schema.Union([
      Schema.Natural,
      Schema.Struct({
        stream: Schema.String,
        position: Schema.Natural,
        eventId: Schema.String,
        version: Schema.optional(Schema.Natural),
        ...receiptRest
      }),
      Schema.Struct({
        aggregateType: Schema.optional(Schema.String),
        aggregateId: Schema.String,
        version: Schema.Natural,
        ...receiptRest
      })
    ]).annotate({ description: "A position, a receipt or an aggregate's version that the answer must include" })
  ),
  timeout: Schema.optional(Seconds.annotate({ description: "Seconds to wait, 5 by default" })),
  allowStale: Schema.optional(Schema.Boolean)
}

const text = (format: string): Schema.Top => Schema.String.annotate({ format })

const jsonOf = (shape: Shape): Schema.Top => {
  const present = (): Schema.Top => {
    switch (shape.kind) {
      case "struct":
        return Schema.Struct(
          Object.fromEntries(
            Array.from(shape.fields, ([name, field]) => [
              name,
              field.optional || field.undefinable ? Schema.optionalKey(jsonOf(field)) : jsonOf(field)
            ])
          )
        )
      case "array":
        return Schema.Array(jsonOf(shape.of))
      case "map":
        return Schema.Record(Schema.String, jsonOf(shape.of))
      case "point":
      case "geometry":
      case "any":
        return Schema.Json
      default:
        return {
          text: Schema.String,
          integer: Schema.Int,
          number: Schema.Finite,
          boolean: Schema.Boolean,
          int64: text("int64"),
          decimal: text("decimal"),
          date: text("date-time"),
          bytes: text("byte")
        }[shape.kind]
    }
  }
  return shape.nullable && shape.kind !== "any" ? Schema.NullOr(present()) : present()
}

const Problem = Schema.Struct({ error: Schema.String, message: Schema.String }).annotate({ identifier: "Problem" })
const problems = (...statuses: ReadonlyArray<number>): Array<Schema.Top> =>
  statuses.map((status) => Problem.pipe(HttpApiSchema.status(status)))

const listed = (list: "all" | ReadonlyArray<string>): string => (list === "all" ? "any field" : list.join(", "))

const conditionOf = (table: Table): Schema.Top => {
  const Condition: Schema.Top = Schema.Union([
    Schema.Struct({
      op: Schema.Literals(["and", "or", "not"]),
      conditions: Schema.Array(Schema.suspend(() => Condition))
    }),
    Schema.Struct({
      op: Schema.Literals([...operators.keys(), ...aliases.keys(), ...Object.keys(table.view.operators)]),
      attr: Schema.String.annotate({ description: `One of: ${listed(allowedOutside(table).filter)}` }),
      val: Schema.optionalKey(Schema.Json)
    })
  ]).annotate({ identifier: `${table.name}_condition` })
  return Condition
}

const endpointsOf = (table: Table, prefix: string): ReadonlyArray<HttpApiEndpoint.Constraint> => {
  const { name } = table
  const Document = jsonOf(table.shape).annotate({ identifier: name })
  const Query = Schema.Struct({
    ...QueryFields,
    ...WaitFields,
    where: Schema.optionalKey(conditionOf(table)),
    orderBy: Schema.optionalKey(
      Schema.Array(Schema.String).annotate({
        description: `Of ${listed(allowedOutside(table).sort)}; a leading minus descends`
      })
    )
  })
  const Page = Schema.Struct({
    items: Schema.Array(Document),
    total: Schema.Int,
    page: Schema.Int,
    pageSize: Schema.Int,
    totalPages: Schema.Int,
    hasNext: Schema.Boolean,
    hasPrev: Schema.Boolean,
    nextCursor: Schema.NullOr(Schema.String),
    facets: Schema.optionalKey(Schema.JsonObject),
    stale: Schema.optionalKey(Schema.Boolean)
  })
  const optional = (description: string): Schema.optionalKey<Schema.String> =>
    Schema.optionalKey(Schema.String.annotate({ description }))
  return [
    HttpApiEndpoint.get(`get_${name}`, `${prefix}/views/${name}/:id` as `/${string}`, {
      params: { id: Schema.String },
      query: {
        after: optional("A position that the answer must include"),
        minVersion: optional("A version of the aggregate with this id that the answer must include"),
        aggregateType: optional("That aggregate's type, if two types share ids"),
        timeout: optional("Seconds to wait, 5 by default"),
        allowStale: optional("If true, a timeout gives the document with the header Readside-Stale")
      },
      success: Document,
      error: problems(400, 404, 409, 503, 504)
    }),
    HttpApiEndpoint.post(`query_${name}`, `${prefix}/views/${name}/query` as `/${string}`, {
      payload: Query,
      success: Page,
      error: problems(400, 409, 413, 503, 504)
    })
  ]
}

const BEARER = { securitySchemes: { token: { type: "http", scheme: "bearer" } } }

/** The routes of some views. They are only known at run time, so the description has no static type. */
export const make = (views: ReadonlyArray<View.Any>, prefix: string, hasToken: boolean): HttpApi.Top => {
  const group = HttpApiGroup.make("views").add(
    ...(views.flatMap((view) => endpointsOf(Tables.of(view), prefix)) as [never])
  )
  const secured = (spec: Record<string, object>): Record<string, object> => ({
    ...spec,
    components: { ...spec["components"], ...BEARER },
    security: [{ token: [] }]
  })
  return HttpApi.make("readside")
    .add(group)
    .annotateMerge(
      OpenApi.annotations({ title: "Readside views", ...(hasToken ? { transform: secured } : {}) })
    ) as unknown as HttpApi.Top
}
