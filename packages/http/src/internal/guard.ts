import { Effect, type Layer, Redacted } from "effect"
import { HttpRouter, HttpServerRequest } from "effect/http"
import { hash, timingSafeEqual } from "node:crypto"
import { failure, Refused } from "./responses.ts"

type Headers = HttpServerRequest.HttpServerRequest["headers"]

/** Whether a host name or address can only mean this machine. */
export const isLoopback = (host: string): boolean => /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host)

const digest = (text: string): Buffer => hash("sha256", text, "buffer")

const bearer = (token: string): ((headers: Headers) => Refused | undefined) => {
  const expected = digest(token)
  const refusal = new Refused({
    status: 401,
    code: "unauthorized",
    message: "Send the token as `Authorization: Bearer TOKEN`."
  })
  return ({ authorization = "" }) =>
    timingSafeEqual(digest(/^bearer +(.*)$/i.exec(authorization)?.[1] ?? ""), expected) && token !== ""
      ? undefined
      : refusal
}

/**
 * Without a token, being on this machine is the only credential, and a browser lends it to every site. Such a
 * site shows in the origin, or in the host if it has pointed its own name at the loopback address.
 */
const sameSite = ({ host = "", origin, "sec-fetch-site": site = "none" }: Headers): Refused | undefined =>
  isLoopback(host.replace(/:\d+$/, "")) &&
  (origin === undefined || origin === `http://${host}`) &&
  (site === "none" || site === "same-origin")
    ? undefined
    : new Refused({
        status: 403,
        code: "forbidden",
        message: "Without READSIDE_TOKEN, only requests from this machine and this site are served."
      })

/** Guards the routes that it is provided to: by a token or, without one, against other sites. */
export const layer = (token: string | Redacted.Redacted | undefined): Layer.Layer<never> => {
  const check = token === undefined ? sameSite : bearer(typeof token === "string" ? token : Redacted.value(token))
  return HttpRouter.middleware((next) =>
    Effect.flatMap(HttpServerRequest.HttpServerRequest, ({ headers }) => {
      const refusal = check(headers)
      return refusal === undefined ? next : Effect.succeed(failure(refusal))
    })
  ).layer
}
