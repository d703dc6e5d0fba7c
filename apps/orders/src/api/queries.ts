import { Effect, Schema } from "effect"
import { HttpRouter } from "effect/http"
import { Money, type Page, Spec, Timestamp, Views } from "readside"
import { OrderDetails, OrderList } from "../read/orders.ts"
import { OrderSearch } from "../read/search.ts"
import { explained, respond } from "./responses.ts"

const optional = Schema.optionalKey
const whole = (minimum: number, maximum: number): Schema.Codec<number, string> =>
  Schema.FiniteFromString.check(Schema.isInt(), Schema.isBetween({ minimum, maximum }))
const Amount = Schema.String.pipe(Schema.decodeTo(Money))

const paging = { page: optional(whole(1, 10_000)), limit: optional(whole(1, 100)) }
const waiting = {
  minVersion: optional(whole(0, Number.MAX_SAFE_INTEGER)),
  allowStale: optional(Schema.Literals(["true", "false"]))
}

const pagination = ({ page, pageSize, total, totalPages }: Page<unknown>): object => ({
  page,
  limit: pageSize,
  total,
  totalPages
})

const SORTS = ["createdAt", "updatedAt", "totalAmount", "itemCount", "status", "customerName"] as const
const Sort = Schema.Literals(SORTS.flatMap((field) => [field, `${field}:asc`, `${field}:desc`]))

const toOrder = (sort: typeof Sort.Type): `${"" | "-"}${(typeof SORTS)[number]}` => {
  const field = SORTS.find((name) => sort.split(":")[0] === name) ?? "createdAt"
  return sort.endsWith(":desc") ? `-${field}` : field
}

const ListQuery = Schema.Struct({
  ...paging,
  ...waiting,
  status: optional(Schema.String),
  customerId: optional(Schema.String),
  sort: optional(Sort),
  orderId: optional(Schema.NonEmptyString)
})

/** `minVersion` is the version of the order named by `orderId`, or without one the `meta.version` of an earlier list. */
const list = Effect.gen(function* () {
  const {
    page = 1,
    limit = 20,
    sort = "createdAt:desc",
    status,
    customerId,
    orderId,
    minVersion,
    allowStale
  } = yield* HttpRouter.schemaParams(ListQuery)
  const target =
    orderId === undefined || minVersion === undefined ? minVersion : { aggregateId: orderId, version: minVersion }
  const orders = Views.of(OrderList)
  const { value: reached, stale } = yield* allowStale === "true"
    ? orders.after(target, { allowStale: true }).progress()
    : Effect.map(orders.after(target).progress(), (value) => ({ value, stale: false }))

  let spec = Spec.on(OrderList)
  if (status !== undefined) spec = spec.where("status", "=", status)
  if (customerId !== undefined) spec = spec.where("customerId", "=", customerId)
  const found = yield* orders
    .filter(spec)
    .orderBy(toOrder(sort))
    .limit(limit)
    .offset((page - 1) * limit)
    .page()
  return respond(200, {
    data: found.items,
    pagination: pagination(found),
    meta: { version: reached.position, lastUpdated: reached.time ?? null, stale }
  })
})

const details = Effect.gen(function* () {
  const {
    orderId,
    minVersion = 0,
    allowStale
  } = yield* HttpRouter.schemaParams(
    Schema.Struct({ ...waiting, orderId: Schema.String.check(Schema.isMaxLength(256)) })
  )
  const target = { aggregateId: orderId, version: minVersion }
  const { value: order, stale } = yield* allowStale === "true"
    ? Views.of(OrderDetails).after(target, { allowStale: true }).get(orderId)
    : Effect.map(Views.of(OrderDetails).after(target).get(orderId), (value) => ({ value, stale: false }))
  return respond(200, { data: order, meta: { version: order.version, lastUpdated: order.updatedAt, stale } })
})

const SearchQuery = Schema.Struct({
  ...paging,
  q: optional(Schema.String),
  status: optional(Schema.ArrayEnsure(Schema.String)),
  minAmount: optional(Amount),
  maxAmount: optional(Amount),
  from: optional(Timestamp),
  to: optional(Timestamp)
})

const PRICE_BOUNDS = [0, 100, 500]

const search = Effect.gen(function* () {
  const {
    page = 1,
    limit = 20,
    q = "",
    status,
    minAmount,
    maxAmount,
    from,
    to
  } = yield* HttpRouter.schemaParams(SearchQuery)
  let spec = Spec.on(OrderSearch)
  if (status !== undefined)
    spec = spec.where(
      "status",
      "in",
      status.flatMap((each) => each.split(","))
    )
  if (minAmount !== undefined) spec = spec.where("totalAmount", ">=", minAmount)
  if (maxAmount !== undefined) spec = spec.where("totalAmount", "<=", maxAmount)
  if (from !== undefined) spec = spec.where("createdAt", ">=", from)
  if (to !== undefined) spec = spec.where("createdAt", "<=", to)
  const filtered = Views.of(OrderSearch).filter(spec)
  const matches = q.trim() === "" ? filtered : filtered.search(q, { match: "all", prefix: true })

  const reached = yield* Views.of(OrderSearch).progress()
  const [found, statuses, ranges] = yield* Effect.all(
    [
      matches
        .limit(limit)
        .offset((page - 1) * limit)
        .page(),
      matches.facet("status"),
      matches.ranges("totalAmount", PRICE_BOUNDS)
    ],
    { concurrency: "unbounded" }
  )
  const priceRange = ranges
    .filter(({ from, count }) => from !== null || count > 0)
    .map(({ from, to, count }) => ({
      range: from === null ? `<${to}` : to === null ? `${from}+` : `${from}-${to}`,
      count
    }))
  return respond(200, {
    data: found.items,
    facets: { status: statuses, priceRange },
    pagination: pagination(found),
    meta: { version: reached.position, lastUpdated: reached.time ?? null, stale: false }
  })
})

const autocomplete = Effect.gen(function* () {
  const {
    q,
    field = "customerName",
    limit = 10
  } = yield* HttpRouter.schemaParams(
    Schema.Struct({
      q: Schema.String,
      field: optional(Schema.Literals(["customerName", "itemNames"])),
      limit: paging.limit
    })
  )
  return respond(200, { data: yield* Views.of(OrderSearch).suggest(field, q, { limit }) })
})

export const queryRoutes = HttpRouter.addAll(
  [
    HttpRouter.route("GET", "/orders", explained(list)),
    HttpRouter.route("GET", "/orders/search", explained(search)),
    HttpRouter.route("GET", "/orders/autocomplete", explained(autocomplete)),
    HttpRouter.route("GET", "/orders/:orderId", explained(details))
  ],
  { prefix: "/api/v1" }
)
