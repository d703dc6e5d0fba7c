import { SignJWT } from "jose"
import { readFile } from "node:fs/promises"
import { createServer } from "node:http"
import { createRequire } from "node:module"
import type { AddressInfo } from "node:net"
import { dirname, join } from "node:path"

// The shop's own site. It serves a page and signs its visitors in; the page reads their orders from a node.

const { READSIDE_JWT_SECRET: secret, NODE_URL: node = "http://127.0.0.1:4400", PORT: port = "4500" } = process.env
if (!secret) {
  console.error("Set READSIDE_JWT_SECRET to the secret that the node has.")
  process.exit(2)
}

const root = dirname(createRequire(import.meta.url).resolve("readside/package.json"))

const FILES = new Map([
  ["/", ["apps/orders/public/index.html", "text/html"]],
  ["/shop.css", ["apps/orders/public/shop.css", "text/css"]],
  ["/page.js", ["dist/apps/orders/page.js", "text/javascript"]]
])

/** A real shop would check a password or a session first. This one believes everybody, so it stays on loopback. */
const signIn = (customer: string): Promise<string> =>
  new SignJWT()
    .setProtectedHeader({ alg: "HS256" })
    .setSubject(customer)
    .setExpirationTime("5 minutes")
    .sign(new TextEncoder().encode(secret))

const answer = async (url: URL): Promise<readonly [status: number, type: string, body: string]> => {
  if (url.pathname === "/session")
    return [
      200,
      "application/json",
      JSON.stringify({ node, token: await signIn(url.searchParams.get("customer") ?? "") })
    ]
  const [file, type] = FILES.get(url.pathname) ?? []
  return file && type ? [200, type, await readFile(join(root, file), "utf8")] : [404, "text/plain", "Not found"]
}

const server = createServer((request, response) => {
  void answer(new URL(`http://shop${request.url}`)).then(
    ([status, type, body]) => response.writeHead(status, { "content-type": `${type}; charset=utf-8` }).end(body),
    () => response.writeHead(500).end()
  )
}).listen(Number(port), "127.0.0.1", () => {
  console.log(`The shop is at http://127.0.0.1:${(server.address() as AddressInfo).port}/?customer=cust-1`)
})
