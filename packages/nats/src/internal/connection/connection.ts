import { BrokerError } from "#core/Errors"
import { describe } from "#core/internal/text"
import { type JetStreamManager, jetstreamManager } from "@nats-io/jetstream"
import {
  type Authenticator,
  connect,
  credsAuthenticator,
  errors,
  type NatsConnection,
  nkeyAuthenticator,
  type NodeConnectionOptions
} from "@nats-io/transport-node"
import { Effect, Redacted, type Scope } from "effect"
import { readFile } from "node:fs/promises"

/** How long a JetStream request may take. Short, as every caller retries. */
export const REQUEST_TIMEOUT = 3000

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

/** What the parts of the adapter share. */
export interface Connection {
  readonly client: NatsConnection
  readonly manager: JetStreamManager
  readonly replicas: number
  isConnected(): boolean
  /** Calls back whenever the socket is lost or regained, until the returned function is called. */
  onBreak(listener: () => void): () => void
}

const refuse = (message: string, isRetryable = false): BrokerError => new BrokerError({ message, isRetryable })

const parseAddresses = (text: string): Array<URL> =>
  text.split(",").map((part) => {
    const address = part.includes("://") ? part.trim() : `nats://${part.trim()}`
    const url = URL.canParse(address) ? new URL(address) : undefined
    if (url !== undefined && url.hostname !== "" && ["nats:", "tls:"].includes(url.protocol)) return url
    // The text may hold a password in a place where it cannot be recognised, so it is not shown.
    throw refuse("The NATS address is malformed. Write it as nats://host:4222, with commas between several.")
  })

const readSetting = (what: string, path: string): Promise<Buffer> =>
  readFile(path).catch((error: unknown) => {
    throw refuse(`Cannot read the NATS ${what}: ${describe(error)}. Check the path.`)
  })

const authenticator = async (path: string): Promise<Authenticator> => {
  const content = await readSetting("credentials", path)
  const text = content.toString().trim()
  return /^SU\w+$/.test(text) ? nkeyAuthenticator(Buffer.from(text)) : credsAuthenticator(Buffer.from(`${text}\n`))
}

const security = async (options: Options, urls: ReadonlyArray<URL>): Promise<NodeConnectionOptions> => {
  const login = urls.find(({ username }) => username !== "")
  const [user, pass] = [decodeURIComponent(login?.username ?? ""), decodeURIComponent(login?.password ?? "")]
  const pem = async (name: string, what: string, path: string | undefined): Promise<object> =>
    path === undefined ? {} : { [name]: (await readSetting(what, path)).toString() }
  const tls = {
    ...(await pem("ca", "certificate authority", options.tlsCa)),
    ...(await pem("cert", "client certificate", options.tlsCert)),
    ...(await pem("key", "client key", options.tlsKey))
  }
  return {
    ...(login === undefined ? {} : pass === "" ? { token: user } : { user, pass }),
    ...(options.credentials === undefined ? {} : { authenticator: await authenticator(options.credentials) }),
    ...(Object.keys(tls).length > 0 || urls.some(({ protocol }) => protocol === "tls:") ? { tls } : {})
  }
}

const explain = (error: unknown, where: string): BrokerError => {
  if (error instanceof BrokerError) return error
  const cause = describe(error)
  if (error instanceof errors.AuthorizationError) {
    return refuse(`NATS at ${where} refused the login. Put user:password@ in the address, or set READSIDE_NATS_CREDS.`)
  }
  if (/certificate|tls|ssl/i.test(cause)) {
    return refuse(`TLS with NATS at ${where} failed: ${cause}. Check READSIDE_NATS_CA, _CERT and _KEY.`)
  }
  return refuse(
    `Cannot reach NATS at ${where}: ${cause}. Check READSIDE_NATS_URL, or start servers with \`readside dev\`.`,
    true
  )
}

const unsuitable = ({ info }: NatsConnection, where: string): BrokerError | undefined => {
  const [major = 0, minor = 0] = (info?.version ?? "").split(".").map(Number)
  if (major < 2 || (major === 2 && minor < 10)) {
    return refuse(
      `NATS at ${where} is version ${describe(info?.version)}, whose compare-and-swap is unsafe. Upgrade to 2.10 or later.`
    )
  }
  return info?.jetstream === true ? undefined : refuse(`NATS at ${where} has no JetStream. Start it with --jetstream.`)
}

const dial = async (options: Options): Promise<NatsConnection> => {
  const urls = parseAddresses(typeof options.url === "string" ? options.url : Redacted.value(options.url))
  const where = urls.map(({ host }) => host).join(", ")
  try {
    const client = await connect({
      ...(await security(options, urls)),
      servers: urls.map(({ host }) => host),
      name: "readside",
      timeout: REQUEST_TIMEOUT,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 250,
      ignoreAuthErrorAbort: true,
      // Leaves a frozen server within six seconds.
      pingInterval: 2000,
      maxPingOut: 2,
      noAsyncTraces: true
    })
    const problem = unsuitable(client, where)
    if (problem === undefined) return client
    await client.close()
    throw problem
  } catch (error) {
    throw explain(error, where)
  }
}

/** Connects for the life of the scope. */
export const open = Effect.fnUntraced(function* (
  options: Options
): Effect.fn.Return<Connection, BrokerError, Scope.Scope> {
  const client = yield* Effect.acquireRelease(
    Effect.tryPromise({ try: () => dial(options), catch: (error) => explain(error, "its address") }),
    (client) =>
      Effect.tryPromise(() => client.flush()).pipe(
        Effect.timeout(300),
        Effect.ignore,
        Effect.andThen(Effect.promise(() => client.close()))
      ),
    { interruptible: true }
  )
  const listeners = new Set<() => void>()
  let isConnected = true
  void (async () => {
    for await (const { type } of client.status()) {
      if (type !== "disconnect" && type !== "reconnect") continue
      isConnected = type === "reconnect"
      for (const listener of listeners) listener()
    }
  })()
  return {
    client,
    manager: yield* Effect.promise(() => jetstreamManager(client, { checkAPI: false, timeout: REQUEST_TIMEOUT })),
    replicas: options.replicas ?? (client.info?.cluster === undefined ? 1 : 3),
    isConnected: () => isConnected,
    onBreak: (listener) => {
      listeners.add(listener)
      return () => listeners.delete(listener)
    }
  }
})
