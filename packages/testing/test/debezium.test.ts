import { BigDecimal, Effect, Schema } from "effect"
import { Event, Format, Int64, Money, Projection, Timestamp, View } from "readside"
import { Scenario } from "readside/testing"
import { describe, expect, it } from "vitest"

const PLACEHOLDER = "__debezium_unavailable_value"
const KINDS = ["created", "updated", "deleted", "snapshot", "truncated"]
const decimal = BigDecimal.fromStringUnsafe

/** A change of `public.items`. A bigint is written as a JSON number. */
function change(op, rows, source = {}, columns = undefined) {
  const payload = {
    before: null,
    after: null,
    ...rows,
    source: { name: "shop", db: "db", schema: "public", table: "items", lsn: 1, ts_ms: 86_400_000, ...source },
    op
  }
  const schema = columns && { fields: ["before", "after"].map((field) => ({ field, fields: columns })) }
  const json = JSON.stringify(schema ? { schema, payload } : payload, (_, value) =>
    typeof value === "bigint" ? `#${value}#` : value
  )
  return json.replace(/"#(.*?)#"/g, "$1")
}

/** The events that handlers get for some messages, and the errors of the dead letters. */
async function read(tables, ...bodies) {
  const events = []
  const projection = Projection.make("p", { format: Format.debezium(tables) }).handle(
    [tables].flat().flatMap((table) => KINDS.map((kind) => table[kind])),
    (event) => Effect.sync(() => events.push(event))
  )
  const messages = bodies.map((body) => Scenario.message("shop.public.items", body))
  const { deadLetters } = await Effect.runPromise(Scenario.of(projection).when(...messages).run)
  return { events, errors: deadLetters.map(({ error }) => error) }
}

const fields = { id: Schema.Int, name: Schema.String }
const Items = Format.debezium("public.items", fields)
const [tea, mate] = ["Tea", "Mate"].map((name) => ({ id: 1, name }))

it("gives five kinds of event, with only the key of an old row unless it is known to be whole", async () => {
  const history = (before) => [
    change("r", { after: { ...tea, unlisted: 1 } }, { snapshot: "last_in_data_collection" }),
    change("u", { before, after: mate }, { lsn: 2 }),
    change("d", { before: { id: 1, name: before ? "Mate" : "" } }, { lsn: 3 }),
    change("c", { after: tea }, { lsn: 4 }),
    change("t", {}, { lsn: 5 })
  ]
  const { events } = await read(Items, ...history(null))
  expect(events.map(({ eventType, aggregateId, data }) => [eventType, aggregateId, data])).toEqual([
    ["public.items.snapshot", "1", { after: tea, snapshotId: "1", isLast: true }],
    ["public.items.updated", "1", { before: { id: 1 }, after: mate }],
    ["public.items.deleted", "1", { before: { id: 1 } }],
    ["public.items.created", "1", { after: tea }],
    ["public.items.truncated", "public.items", {}]
  ])
  expect(events[0]).toMatchObject({ aggregateType: "items", timestamp: new Date("1970-01-02") })

  const Full = Format.debezium({ table: "items", fields, replicaIdentity: "full" })
  expect((await read(Full, ...history(tea))).events.slice(1, 3).map(({ data }) => data.before)).toEqual([tea, mate])
  expect((await read(Full, ...history(null))).errors[0]).toContain("ALTER TABLE items REPLICA IDENTITY FULL")
})

it("reads every table by its id, for events that the app defines, when it is given none", async () => {
  const Names = View.make("names", { id: "id", fields: { id: Schema.String, name: Schema.String } })
  const projection = Projection.make("p", { format: Format.debezium() }).fold(
    Event.make("items.created", { after: Schema.Struct(fields) }),
    Names,
    { apply: (_, { aggregateId, data }) => ({ id: aggregateId, name: data.after.name }) }
  )
  const scenario = Scenario.of(projection).when(Scenario.message("any", change("c", { after: tea })))
  await Effect.runPromise(scenario.thenView(Names, [{ id: "1", name: "Tea" }]))
})

it("passes over Debezium's other messages and other tables, and fails what is not Debezium's", async () => {
  const others = [
    "",
    "null",
    { schema: null, payload: null },
    { ts_ms: 1 },
    { schema: {}, payload: { status: "END", id: "7:1", event_count: 2 } },
    { source: { table: "items" }, ddl: "ALTER TABLE items", tableChanges: [] },
    { id: "1", aggregate_type: "Initial Snapshot", type: "STARTED", additional_data: {} },
    change("m", {}, { table: "" }),
    change("c", { after: {} }, { table: "users" }),
    change("c", { after: {} }, { schema: "audit" })
  ]
  expect(await read(Items, ...others)).toEqual({ events: [], errors: [] })
  const { errors } = await read(Items, tea, "\0avro", change("x", {}), change("c", { after: { name: "Tea" } }))
  expect(errors).toEqual(
    ["ExtractNewRecordState", "not JSON", 'no operation "x"', "no value for its key id"].map((text) =>
      expect.stringContaining(text)
    )
  )
})

describe("a column", () => {
  const column = (schema, value, { encoding = undefined, connect = undefined }) =>
    read(
      Format.debezium("items", { id: Schema.Int, value: schema }, { encodings: encoding && { value: encoding } }),
      change("c", { after: { id: 1, value } }, {}, connect && [{ field: "value", ...connect }])
    )
  const precise = { name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: "2" } }
  const time = (name) => ({ connect: { name: `io.debezium.time.${name}` } })

  it.for([
    ["a precise decimal", Money, "B88=", { connect: precise }, decimal("19.99")],
    ["a negative one, without schemas", Money, "+DE=", { encoding: { scale: 2 } }, decimal("-19.99")],
    ["one whose base64 is all digits", Money, "1234", { connect: precise }, decimal("-26588.24")],
    ["one by its schema, not the encodings", Money, "1234", { connect: {}, encoding: { scale: 2 } }, decimal("1234")],
    ["a decimal of variable scale", Money, { scale: 3, value: "AIA=" }, {}, decimal("0.128")],
    ["a decimal as text", Money, "19.99", {}, decimal("19.99")],
    ["a decimal as a double", Money, 19.99, {}, decimal("19.99")],
    ["a decimal as a long number", Money, "#0.10000000000000000001#", {}, decimal("0.10000000000000000001")],
    ["a decimal into a number", Schema.Finite, "B88=", { connect: precise }, 19.99],
    ["a long integer", Int64, 2n ** 53n + 1n, {}, 2n ** 53n + 1n],
    ["days", Timestamp, -1, time("Date"), new Date("1969-12-31")],
    ["days into text", Schema.String, 20_103, { encoding: "days" }, "2025-01-15"],
    ["milliseconds", Timestamp, 1000, time("Timestamp"), new Date(1000)],
    ["microseconds before 1970", Timestamp, -1, time("MicroTimestamp"), new Date(-1)],
    ["nanoseconds", Timestamp, 1_736_937_000_999_999_999n, time("NanoTimestamp"), new Date(1_736_937_000_999)],
    ["nanoseconds into text", Schema.String, 2n ** 60n + 1n, { encoding: "nanos" }, "2006-07-14T23:58:24.606846977Z"],
    ["microseconds as a count", Int64, 5, time("MicroTimestamp"), 5n],
    ["a zoned time", Timestamp, "2025-01-15T10:30:00.123456+01:00", {}, new Date("2025-01-15T09:30:00.123Z")],
    ["JSON", Schema.Struct({ a: Schema.Int }), '{"a": 1}', {}, { a: 1 }]
  ])("reads %s", async ([, schema, value, how, expected]) => {
    const { events, errors } = await column(schema, value, how)
    const plain = (each) => (BigDecimal.isBigDecimal(each) ? BigDecimal.format(each) : each)
    expect([errors, events.map(({ data }) => plain(data.after.value))]).toEqual([[], [plain(expected)]])
  })

  it.for([
    [Money, "B88=", {}, "column value looks like a decimal in base64. Have the connector send schemas"],
    [Money, "19.99", { encoding: { scale: 2 } }, "column value is not a decimal in base64"],
    [Timestamp, 1_736_937_000_000, {}, 'name the column under encodings as "days"'],
    [Timestamp, 9_223_372_036_825_200_000n, time("MicroTimestamp"), "outside the years 0 to 9999"],
    [Schema.String, null, {}, "does not fit at data.after.value"]
  ])("guesses nothing (%#)", async ([schema, value, how, error]) => {
    expect(await column(schema, value, how)).toEqual({ events: [], errors: [expect.stringContaining(error)] })
  })
})

describe("a placeholder", () => {
  const update = (name, before = null) => change("u", { before, after: { id: 1, name } })

  it.for([
    [PLACEHOLDER],
    [btoa(PLACEHOLDER)],
    [Buffer.from(PLACEHOLDER).toString("hex")],
    [[PLACEHOLDER]],
    [[...Buffer.from(PLACEHOLDER)]],
    [{ [PLACEHOLDER]: PLACEHOLDER }]
  ])("is left out of an optional field (%#)", async ([value]) => {
    const table = Format.debezium("items", { id: Schema.Int, name: Schema.optionalKey(Schema.Unknown) })
    expect((await read(table, update(value))).events[0].data.after).toStrictEqual({ id: 1 })
  })

  it("fails a required field, and holds back the later changes of that row only", async () => {
    const later = [1, 2].map((id) => change("u", { after: { id, name: "Later" } }, { lsn: 2 }))
    const { events, errors } = await read(Items, update(PLACEHOLDER, { id: 1, name: "" }), ...later)
    expect(errors).toEqual([expect.stringContaining("column name is large and unchanged"), null])
    expect(events.map(({ aggregateId }) => aggregateId)).toEqual(["2"])
  })

  it("is filled from a whole old row", async () => {
    const table = Format.debezium("items", fields, { replicaIdentity: "full" })
    expect((await read(table, update(PLACEHOLDER, tea))).events[0].data.after).toEqual(tea)
  })
})

describe("a change", () => {
  const Pairs = Format.debezium("pairs", { a: Schema.String, b: Schema.String }, { key: ["a", "b"] })
  const binlog = { schema: undefined, lsn: undefined, file: "bin.1", pos: 4, row: 0 }

  it.for([
    ["the rows of a COPY", [1, 2].map((id) => change("c", { after: { ...tea, id } }))],
    ["a delete and a create", [change("d", { before: tea }), change("c", { after: tea })]],
    ["the tables of a TRUNCATE", [change("t", {}), change("t", {}, { table: "pairs" })]],
    ["two snapshots", [1, 2].map((lsn) => change("r", { after: tea }, { lsn }))],
    ["two connectors", ["a", "b"].map((name) => change("u", { after: tea }, { name }))],
    ["positions above 2^53", [0n, 1n].map((more) => change("u", { after: tea }, { lsn: 2n ** 60n + more }))],
    ["one place in a binary log", [tea, mate].map((after) => change("u", { after }, { ...binlog, db: "public" }))],
    [
      "composite keys",
      [
        { a: "x,y", b: "z" },
        { a: "x", b: "y,z" }
      ].map((after) => change("c", { after }, { table: "pairs" }))
    ]
  ])("is applied once, and apart from its like: %s", async ([, bodies]) => {
    const again = bodies.map((body) => body.replace('"op"', '"ts_ms":2,"op"'))
    const { events, errors } = await read([Items, Pairs], ...[bodies, again].flat())
    expect([errors, events.map(({ position }) => position)]).toEqual([[], [1, 2]])
  })

  it("is never dropped when its position does not identify it", async () => {
    const bodies = [{ snapshot: "incremental" }, { lsn: undefined }].map((source) =>
      change("r", { after: tea }, source)
    )
    expect((await read(Items, ...bodies, ...bodies)).events).toHaveLength(4)
  })
})

it.for([
  [["items", { name: Schema.String }], "its key id is not one of its fields"],
  [["items", { id: "int" }], "field id is not a schema"],
  [["db.public.items", fields], "must be named as table or schema.table"],
  [["items", fields, { encodings: { name: "weeks" } }], "the encoding of name must be"],
  [[{ table: "items", columns: fields }], "columns is none of the options"],
  [[Items, Items], "table public.items twice"],
  [[() => undefined], "must be called with a table's name"]
])("names a mistake in a definition (%#)", ([given, problem]) => {
  expect(() => Reflect.apply(Format.debezium, undefined, given)).toThrow(problem)
})
