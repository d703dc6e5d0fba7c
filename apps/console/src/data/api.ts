import { createClient, type LiveOptions } from "#browser/index"
import type { DeadLetter, Drift, Settlement } from "#client/Cluster"
import type { Explanation } from "#client/Explanation"
import type { Status } from "#client/Status"
import type { Outline } from "#http/internal/routes/outline"

/** A document as JSON. */
export type Document = Readonly<Record<string, unknown>>

/** A page of a view. */
export interface Page {
  readonly items: ReadonlyArray<Document>
  readonly total: number
  readonly nextCursor: string | null
}

/** A page of dead letters. */
export interface Letters {
  readonly items: ReadonlyArray<DeadLetter>
  readonly hasNext: boolean
}

const TOKEN = "readside.token"
/** In milliseconds. A frozen node must not leave old figures looking current. */
const STATUS_PATIENCE = 5000

let isRefused = false

/** Whether the node wants a token other than the one that this tab has, if any. */
export const needsToken = (): boolean => isRefused

/** Whether this tab has a token. */
export const hasToken = (): boolean => sessionStorage.getItem(TOKEN) !== null

/** Keeps a token until the tab closes, or forgets it. It is no cookie, so no other site's request carries it. */
export const setToken = (token: string | null): void =>
  token === null ? sessionStorage.removeItem(TOKEN) : sessionStorage.setItem(TOKEN, token)

/** Why something failed. */
export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))

const call = async <A>(path: string, body?: object, signal?: AbortSignal): Promise<A> => {
  const token = sessionStorage.getItem(TOKEN)
  const response = await fetch(path, {
    headers: {
      ...(token === null ? {} : { authorization: `Bearer ${token}` }),
      ...(body === undefined ? {} : { "content-type": "application/json" })
    },
    ...(body === undefined ? {} : { method: "POST", body: JSON.stringify(body) }),
    signal: signal ?? null
  }).catch(() => {
    isRefused = false
    throw new Error("The node does not answer.")
  })
  if (token === sessionStorage.getItem(TOKEN)) isRefused = response.status === 401
  const answer: (A & { readonly message?: string }) | undefined = await response.json().catch(() => undefined)
  if (response.ok && answer !== undefined) return answer
  throw new Error(answer?.message ?? `The node's answer (HTTP ${response.status}) cannot be read.`)
}

const escape = encodeURIComponent

/** What each order answers. */
interface Orders {
  pause: object
  resume: object
  rebuild: { readonly generation: number }
  "rebuild/cancel": object
  rollback: { readonly generation: number }
  verify: Drift
  "dead-letters/retry": Settlement
  "dead-letters/discard": Settlement
}

/** Has the cluster do something to a projection. */
export const order = <Name extends keyof Orders>(
  projection: string,
  name: Name,
  body: object = {}
): Promise<Orders[Name]> => call(`projections/${escape(projection)}/${name}`, body)

/** The cluster now. */
export const status = (): Promise<Status> => call("status", undefined, AbortSignal.timeout(STATUS_PATIENCE))

/** Some of a projection's dead letters. */
export const letters = (projection: string, parameters: Record<string, string>): Promise<Letters> =>
  call(`projections/${escape(projection)}/dead-letters?${new URLSearchParams(parameters).toString()}`)

/** The views that this node serves. */
export const views = (): Promise<{ readonly items: ReadonlyArray<Outline> }> => call("views")

const client = createClient({ url: ".", token: () => sessionStorage.getItem(TOKEN) ?? undefined })

/** A page of a view, and again whenever it changes. The node checks the query. */
export const livePage = (view: string, query: object, options: LiveOptions): AsyncIterable<Page> =>
  client.view(view).live(query, options)

/** The same for one document. */
export const liveDocument = (view: string, id: string, options: LiveOptions): AsyncIterable<Document | undefined> =>
  client.view(view).liveDocument(id as never, options)

/** How a document came to be, as of a position or of now. */
export const explain = (view: string, id: string, at: number | undefined): Promise<Explanation> =>
  call(`views/${escape(view)}/explain`, { id, at })
