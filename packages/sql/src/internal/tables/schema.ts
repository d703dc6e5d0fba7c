import { StoreError } from "#core/Errors"
import type { Table } from "#core/internal/documents/table"
import { type Catalog, ownedViews, readCatalog } from "#core/internal/records/records"
import type { Place, StoreService } from "#core/ports/Store"
import { viewConflict } from "#core/StoreAdapter"
import { Effect } from "effect"
import { type Failure, quoted, type Statement } from "../driver.ts"
import { guard, reading, recovering, type Session } from "../session.ts"
import * as Ddl from "./ddl.ts"
import * as Layout from "./layout.ts"

const plain = (sql: string): Statement => ({ sql })

/** Catalogs, and the tables and views that follow them. */
export const make = ({
  dialect,
  driver,
  autoDdl,
  sql,
  doing
}: Session): Pick<StoreService, "catalogs" | "saveCatalog" | "prepare" | "expose" | "drop" | "retire"> => {
  const column = (statement: Statement): Effect.Effect<Array<string>, Failure> =>
    Effect.map(driver.query(statement), (rows) => rows.map(([cell]) => String(cell)))
  const exists = (name: string): Effect.Effect<boolean, Failure> =>
    Effect.map(driver.query(sql(dialect.exists, name)), (rows) => rows.length > 0)

  const catalogs = column(sql("SELECT catalog FROM _readside_projections")).pipe(
    Effect.flatMap((all) => reading(() => all.map((json) => readCatalog(JSON.parse(json))))),
    doing("read the projections")
  )

  const saveCatalog = Effect.fnUntraced(function* (catalog: Catalog) {
    const { name, revision } = catalog
    const json = JSON.stringify(catalog)
    const outcome = yield* driver
      .transact([
        guard(
          revision === 1
            ? sql(
                "INSERT INTO _readside_projections (name, revision, catalog) VALUES (?, 1, ?) ON CONFLICT DO NOTHING",
                name,
                json
              )
            : sql(
                "UPDATE _readside_projections SET revision = ?, catalog = ? WHERE name = ? AND revision = ?",
                revision,
                json,
                name,
                revision - 1
              )
        ),
        sql("DELETE FROM _readside_owners WHERE projection = ?", name),
        ...ownedViews(catalog).map((view) =>
          sql("INSERT INTO _readside_owners (view_name, projection) VALUES (?, ?)", view, name)
        )
      ])
      .pipe(Effect.as("saved"), recovering("lost", "unmet"), recovering("taken", "data"))
    const conflict = outcome === "taken" ? viewConflict(catalog, yield* catalogs) : undefined
    return conflict === undefined ? outcome === "saved" : yield* conflict
  })

  const prepareTable = Effect.fnUntraced(function* (table: Table, place: Place) {
    const name = Layout.tableName(table.name, place)
    const statements = yield* reading(() => Ddl.viewTable(dialect, table, place))
    const definition = Ddl.digest(statements.join())
    // Even DDL that turns out to change nothing would wait for every commit in flight.
    if (
      (yield* column(sql("SELECT definition FROM _readside_tables WHERE name = ?", name)))[0] === definition &&
      (yield* exists(name))
    )
      return
    if (
      autoDdl &&
      (yield* exists(table.name)) &&
      (yield* column(sql("SELECT name FROM _readside_views WHERE name = ?", table.name))).length === 0
    ) {
      const message = `The database already has a table ${table.name} that is not Readside's. Rename the view, or drop the table.`
      return yield* new StoreError({ message, isRetryable: false })
    }
    if (!autoDdl && !(yield* exists(name))) {
      const message = `Table ${name} does not exist, and automatic DDL is off. Apply the output of \`readside ddl --only ${place.projection} --generation ${place.generation}\`.`
      return yield* new StoreError({ message, isRetryable: false })
    }
    const [create = "", ...rest] = autoDdl ? statements : []
    const probe = `SELECT ${Layout.of(dialect, table)
      .written.map((each) => `t.${quoted(each.name)}`)
      .join(", ")} FROM ${quoted(name)} t LIMIT 0`
    const register = sql(
      "INSERT INTO _readside_tables (name, projection, generation, definition) VALUES (?, ?, ?, ?) ON CONFLICT (name) DO UPDATE SET definition = excluded.definition",
      name,
      place.projection,
      place.generation,
      definition
    )
    yield* driver.transact([...[create, probe, ...rest].filter(Boolean).map(plain), register], "ddl")
  })

  const dropViews = (names: ReadonlyArray<string>): Array<Statement> =>
    names.flatMap((name) => [
      plain(`DROP VIEW IF EXISTS ${quoted(name)}`),
      sql("DELETE FROM _readside_views WHERE name = ?", name)
    ])

  // Replacing a view keeps its grants and what depends on it, but can only add columns at the end.
  const repoint = Effect.fnUntraced(function* (view: string, projection: string, source: string) {
    // SQLite cannot describe a view whose table is gone.
    const before = yield* recovering<Array<string>>([], "no-table")(column(sql(dialect.columns, view)))
    const after = yield* column(sql(dialect.columns, source))
    // The actor that creates the table exposes it then.
    if (after.length === 0) return
    const columns = new Set([...before.filter((name) => after.includes(name)), ...after])
    const definition = Ddl.plainView(view, source, [...columns])
    const run = (...statements: ReadonlyArray<string>): Effect.Effect<void, Failure> =>
      driver.transact([...statements, Ddl.registerView(view, projection, source)].map(plain), "ddl")
    const isReplaced =
      dialect.replacesViews &&
      (yield* run(`CREATE OR REPLACE ${definition}`).pipe(Effect.as(true), recovering(false, "reshaped")))
    if (!isReplaced) yield* run(`DROP VIEW IF EXISTS ${quoted(view)}`, `CREATE ${definition}`)
  })

  const expose = Effect.fnUntraced(function* ({ name: projection, live }: Catalog) {
    if (!autoDdl) return
    const sources = new Map(
      (yield* driver.query(sql("SELECT name, source FROM _readside_views WHERE projection = ?", projection))).map(
        ([view, source]) => [String(view), source]
      )
    )
    for (const view of live.views) {
      const source = Layout.tableName(view, { projection, generation: live.number })
      if (sources.get(view) !== source) yield* repoint(view, projection, source)
    }
    const gone = [...sources.keys()].filter((view) => !live.views.includes(view))
    if (gone.length > 0) yield* driver.transact(dropViews(gone), "ddl")
  })

  const dropData = Effect.fnUntraced(function* (where: string, ...params: ReadonlyArray<unknown>) {
    // Markers go first: that fences any owner.
    yield* driver.transact([sql(`DELETE FROM _readside_markers WHERE ${where}`, ...params)])
    const tables = yield* column(sql(`SELECT name FROM _readside_tables WHERE ${where}`, ...params))
    yield* driver.transact(
      [
        ...tables.map((name) => plain(`${autoDdl ? "DROP TABLE IF EXISTS" : "DELETE FROM"} ${quoted(name)}`)),
        ...["tables", "dead_letters"].map((name) => sql(`DELETE FROM _readside_${name} WHERE ${where}`, ...params))
      ],
      "ddl"
    )
  })

  const prepare = Effect.fnUntraced(function* (projection: string, generation: number, tables: ReadonlyArray<Table>) {
    for (const table of tables) yield* prepareTable(table, { projection, generation })
    const catalog = (yield* catalogs).find(({ name }) => name === projection)
    if (catalog?.live.number === generation) yield* expose(catalog)
  })

  const retire = Effect.fnUntraced(function* (projection: string) {
    yield* driver.transact(
      dropViews(yield* column(sql("SELECT name FROM _readside_views WHERE projection = ?", projection))),
      "ddl"
    )
    yield* dropData("projection = ?", projection)
    yield* driver.transact([
      ...["discards", "owners"].map((name) => sql(`DELETE FROM _readside_${name} WHERE projection = ?`, projection)),
      sql("DELETE FROM _readside_projections WHERE name = ?", projection)
    ])
  })

  return {
    catalogs,
    saveCatalog: (catalog) => doing(`save projection ${catalog.name}`)(saveCatalog(catalog)),
    prepare: (projection, ...rest) => doing(`create the tables of ${projection}`)(prepare(projection, ...rest)),
    expose: (catalog) => doing(`expose the views of ${catalog.name}`)(expose(catalog)),
    drop: (projection, generation) =>
      doing(`drop generation ${generation} of ${projection}`)(
        dropData("projection = ? AND generation = ?", projection, generation)
      ),
    retire: (projection) => doing(`remove ${projection}`)(retire(projection))
  }
}
