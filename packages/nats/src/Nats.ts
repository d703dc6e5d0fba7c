import { BrokerError } from "#core/Errors"
import { TOKEN } from "#core/internal/limits"
import { Broker, type Log } from "#core/ports/Broker"
import { Config, Effect, Layer, type Redacted } from "effect"
import * as Connection from "./internal/connection/connection.ts"
import * as Board from "./internal/kv/bucket.ts"
import * as Switchboard from "./internal/requests/requests.ts"
import * as Logs from "./internal/stream/log.ts"

/** How to reach NATS. */
export interface Options {
  /** One or more addresses, comma-separated. The first may carry `user:password@` or `token@`; `tls://` requires TLS. */
  readonly url: string | Redacted.Redacted
  /** The default stream, `events` unless set. It also names the cluster: nodes on one stream work together. */
  readonly stream?: string | undefined
  /** The path of a `.creds` file or of an NKey seed. */
  readonly credentials?: string | undefined
  /** Paths of PEM files: the authority to trust, and a client certificate with its key. */
  readonly tlsCa?: string | undefined
  readonly tlsCert?: string | undefined
  readonly tlsKey?: string | undefined
  /** Copies of the stream and the bucket, where Readside creates them: 3 on a cluster, else 1. */
  readonly replicas?: number | undefined
}

/** Connects to NATS 2.10 or later. Fails if it cannot be reached at the start, and reconnects for ever after. */
export const layer = (options: Options): Layer.Layer<Broker, BrokerError> =>
  Layer.effect(
    Broker,
    Effect.gen(function* () {
      const stream = options.stream ?? "events"
      if (!TOKEN.test(stream)) {
        const message = `${JSON.stringify(stream)} cannot name a stream. Use 1 to 64 letters, digits, _ and -.`
        return yield* new BrokerError({ message, isRetryable: false })
      }
      const connection = yield* Connection.open(options)
      const logs = new Map<string, Log>()
      return Broker.of({
        log: (name = stream) => {
          const log = logs.get(name) ?? Logs.make(connection, name)
          logs.set(name, log)
          return log
        },
        isConnected: connection.isConnected,
        board: yield* Board.make(connection, `readside_${stream}`),
        switchboard: Switchboard.make(connection, `_READSIDE.${stream}`)
      })
    })
  )

const optional = <A>(config: Config.Config<A>): Config.Config<A | undefined> => Config.withDefault(config, undefined)

/** `layer` with the settings that the command line reads: `READSIDE_NATS_URL`, `READSIDE_STREAM` and the rest. */
export const layerConfig: Layer.Layer<Broker, BrokerError | Config.ConfigError> = Layer.unwrap(
  Effect.map(
    Config.all({
      url: Config.Redacted("READSIDE_NATS_URL"),
      stream: optional(Config.String("READSIDE_STREAM")),
      credentials: optional(Config.String("READSIDE_NATS_CREDS")),
      tlsCa: optional(Config.String("READSIDE_NATS_CA")),
      tlsCert: optional(Config.String("READSIDE_NATS_CERT")),
      tlsKey: optional(Config.String("READSIDE_NATS_KEY")),
      replicas: optional(Config.Int("READSIDE_NATS_REPLICAS"))
    }),
    layer
  )
)
