import type { StoreError } from "#core/Errors"
import { STORE_NAME } from "#core/internal/limits"
import type { Store } from "#core/ports/Store"
import { pathOf } from "#sql/internal/sqlite/address"
import { Config, Effect, Layer } from "effect"
import { Flag } from "effect/cli"
import { WrongUsage } from "./errors.ts"
import { optional, setting } from "./settings.ts"

const NAMED_VARIABLE = /^READSIDE_STORE_URL_(\w+)$/

/** The flags that say where the stores are. */
export const flags = {
  url: setting("store-url", "The default store: mongodb://host/db, postgres://..., sqlite:PATH or redis://..."),
  named: Flag.String("store").pipe(
    Flag.withMetavar("NAME=URL"),
    Flag.withDescription("A further store; may be repeated [READSIDE_STORE_URL_NAME]"),
    Flag.atLeast(0)
  ),
  autoDdl: optional(
    Flag.withFallbackConfig(Flag.Boolean("auto-ddl"), Config.Boolean("READSIDE_AUTO_DDL")),
    "Create SQL tables as needed; --no-auto-ddl leaves that to migrations [READSIDE_AUTO_DDL]"
  )
}

/** The values of `flags`. */
export interface Settings {
  readonly url: string | undefined
  readonly named: ReadonlyArray<string>
  readonly autoDdl: boolean | undefined
  readonly ignoresVariables?: boolean
}

/** The settings without the addresses that the environment gives. */
export const fromFlagsAlone = (settings: Settings): Settings => ({
  ...settings,
  url: settings.url === process.env["READSIDE_STORE_URL"] ? undefined : settings.url,
  ignoresVariables: true
})

const wrong = (message: string): WrongUsage => new WrongUsage({ message })

/** The store at an address. Only its driver is loaded. */
export const at = (url: string, name?: string, autoDdl?: boolean): Layer.Layer<Store, StoreError | WrongUsage> =>
  Layer.unwrap(
    Effect.gen(function* () {
      if (/^mongodb(\+srv)?:/.test(url))
        return (yield* Effect.promise(() => import("readside/mongo"))).Mongo.layer({ url, name })
      if (/^postgres(ql)?:/.test(url))
        return (yield* Effect.promise(() => import("readside/postgres"))).Postgres.layer({ url, name, autoDdl })
      if (/^rediss?:/.test(url))
        return (yield* Effect.promise(() => import("readside/redis"))).Redis.layer({ url, name })
      const path = pathOf(url)
      if (path === undefined)
        return yield* wrong("A store's address starts with mongodb://, postgres://, sqlite: or redis://.")
      return (yield* Effect.promise(() => import("readside/sqlite"))).Sqlite.layer({ path, name, autoDdl })
    })
  )

/** All the stores that the settings name, with `fallback` as the default one if they name none. */
export const layer = (
  { url, named, autoDdl, ignoresVariables = false }: Settings,
  fallback: Effect.Effect<string | undefined>
): Layer.Layer<Store, StoreError | WrongUsage> =>
  Layer.unwrap(
    Effect.gen(function* () {
      const addresses = new Map<string | undefined, string>()
      for (const [variable, value] of Object.entries(ignoresVariables ? {} : process.env)) {
        const [, name] = NAMED_VARIABLE.exec(variable) ?? []
        if (name !== undefined && value) addresses.set(name.toLowerCase(), value)
      }
      for (const pair of named) {
        const [, name = "", address] = /^([^=]+)=(.+)$/.exec(pair) ?? []
        if (address === undefined || !STORE_NAME.test(name))
          return yield* wrong("--store takes NAME=URL, with a name of 1 to 64 of a-z, 0-9 and _.")
        addresses.set(name, address)
      }
      const main = url ?? (yield* fallback)
      if (main !== undefined) addresses.set(undefined, main)
      const [first, ...rest] = Array.from(addresses, ([name, address]) => at(address, name, autoDdl))
      if (first !== undefined) return Layer.mergeAll(first, ...rest)
      return yield* wrong(
        "No store address is set, and no dev in this folder runs the same NATS. Set READSIDE_STORE_URL or --store-url, or start `readside dev`."
      )
    })
  )
