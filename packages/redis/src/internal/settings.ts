import { StoreError } from "#core/Errors"
import { Duration, Effect, Option } from "effect"

/** Keeps the time of expiry well within the integers that Lua holds exactly. */
const MAX_EXPIRY = Duration.toMillis(Duration.days(36_525))

/** A store's checked settings. */
export interface Settings {
  /** The address without Readside's own parameters. */
  readonly url: string
  readonly prefix: string
  /** In milliseconds, if documents expire. */
  readonly expiry: number | undefined
}

const refuse = (message: string): StoreError => new StoreError({ message, isRetryable: false })

/** Takes the settings from the options, or else from the address. */
export const read = Effect.fnUntraced(function* (
  address: string,
  options: { readonly prefix?: string | undefined; readonly expiry?: Duration.Input | undefined }
): Effect.fn.Return<Settings, StoreError> {
  const [url = "", ...query] = address.split("?")
  const { expiry: seconds, prefix: named, ...others } = Object.fromEntries(new URLSearchParams(query.join("?")))
  if (Object.keys(others).length > 0)
    return yield* refuse("A Redis address takes only ?expiry=SECONDS and ?prefix=NAME.")

  const prefix = options.prefix ?? named ?? "readside"
  if (!/^[\w-]{1,64}$/.test(prefix)) return yield* refuse("A Redis prefix must be 1 to 64 letters, digits, _ and -.")

  const input = options.expiry ?? (seconds === undefined ? Infinity : Number(seconds) * 1000)
  const millis = Option.match(Duration.fromInput(input), { onNone: () => 0, onSome: Duration.toMillis })
  if (millis === Infinity) return { url, prefix, expiry: undefined }
  if (!(millis > 0 && millis <= MAX_EXPIRY))
    return yield* refuse("A Redis expiry must be a positive duration of at most 100 years. Leave it out for never.")
  return { url, prefix, expiry: Math.ceil(millis) }
})
