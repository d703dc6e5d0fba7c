import { SignJWT } from "jose"

export const SECRET = "a secret of at least thirty-two bytes, only for tests"

/** An end user's token, which lasts an hour unless the claims say otherwise. */
export const sign = (claims, key = new TextEncoder().encode(SECRET), header = { alg: "HS256" }) =>
  new SignJWT({ exp: Math.floor(Date.now() / 1000) + 3600, ...claims }).setProtectedHeader(header).sign(key)

export const bearer = (token) => ({ authorization: `Bearer ${token}` })

/** The headers of an end user's request. */
export const as = async (claims) => bearer(await sign(claims))
