import { Effect, Exit, Scope } from "effect"
import { Embedded } from "readside/embedded"
import { MongoClient } from "mongodb"
import { cpuOfServers } from "./report.ts"
const scope = Scope.makeUnsafe()
const servers = await Effect.runPromise(Scope.provide(Embedded.start(), scope))
const c = await MongoClient.connect(servers.storeUrl, {w:"majority"}), db = c.db(), m = await db.createCollection("m"), d = await db.createCollection("d")
await m.insertOne({_id:1,p:0}); const session = c.startSession(); let n=0
const ways = {
 a: async () => { await m.updateOne({_id:1},{$set:{p:++n}},{session}); await d.bulkWrite([{insertOne:{document:{_id:n}}}],{session}) },
 b: () => c.bulkWrite([{namespace:m.namespace,name:"updateOne",filter:{_id:1},update:{$set:{p:++n}}},{namespace:d.namespace,name:"insertOne",document:{_id:n}}],{session}) }
for (const k of "ababab") { const t=performance.now(), s=cpuOfServers(), u=process.cpuUsage(); for (let i=0;i<1000;i++){ session.startTransaction(); await ways[k](); await session.commitTransaction() } const x=process.cpuUsage(u); console.log(k,(performance.now()-t).toFixed(0),(cpuOfServers()-s).toFixed(2),(x.user+x.system)/1e6) }
await c.close(); await Effect.runPromise(Scope.close(scope, Exit.void))
