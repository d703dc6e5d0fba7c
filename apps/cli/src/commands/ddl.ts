import { DefinitionError } from "#core/Errors"
import { problems } from "#core/internal/definitions/check"
import { compile } from "#runtime/internal/program/program"
import * as Postgres from "#sql/internal/postgres/dialect"
import { reading } from "#sql/internal/session"
import * as Sqlite from "#sql/internal/sqlite/dialect"
import { script } from "#sql/internal/tables/ddl"
import { Console, Effect } from "effect"
import { Command, Flag } from "effect/cli"
import * as App from "../app/load.ts"
import { WrongUsage } from "../errors.ts"
import * as Settings from "../settings.ts"
import * as Stores from "../stores.ts"

/** `readside ddl`. */
export const ddl = Command.make(
  "ddl",
  {
    app: App.flags,
    dialect: Settings.optional(
      Flag.Literals("dialect", ["postgres", "postgis", "sqlite"]),
      "The database (default: that of the store's address, or postgres)"
    ),
    generation: Settings.optional(
      Settings.whole("generation", 1),
      "The generation to create tables for; each rebuild has the next (default: 1)"
    ),
    only: Settings.optional(Settings.names("only"), "The projections, comma-separated (default: all)"),
    storeUrl: Stores.flags.url
  },
  Effect.fnUntraced(function* ({ app, dialect: chosen, generation = 1, only, storeUrl }) {
    const { projections } = (yield* App.load(app)).default
    const found = problems(projections)
    if (found.length > 0) return yield* new DefinitionError({ problems: found })
    const names = only ?? projections.map(({ name }) => name)
    const unknown = names.find((name) => !projections.some((projection) => projection.name === name))
    if (unknown !== undefined) return yield* new WrongUsage({ message: `The app has no projection ${unknown}.` })

    const dialect =
      (chosen ?? storeUrl)?.startsWith("sqlite") === true ? Sqlite.dialect : Postgres.make(chosen === "postgis")
    const all = projections.filter(({ name }) => names.includes(name)).map((projection) => compile(projection).program)
    yield* Console.log((yield* reading(() => script(dialect, all, generation))).trimEnd())
  })
).pipe(Command.withDescription("Print the SQL that creates an app's tables, for teams that use migrations"))
