// Runs http-cache-tests in browser mode through `objectcachectl fetch`, and prints the results beside
// those that the suite publishes. Fails unless our failures are exactly those in disagreements.json.
//
// Usage: node run.mjs SUITE-FOLDER OBJECTCACHECTL [TEST-ID...]

import { execFile } from 'node:child_process'
import fs from 'node:fs'
import http from 'node:http'
import path from 'node:path'
import { pathToFileURL } from 'node:url'

const [folder, program, ...chosen] = process.argv.slice(2)
const load = file => import(pathToFileURL(path.resolve(folder, file)))
const readJson = file => JSON.parse(fs.readFileSync(file))

// The suite's own server listens on every interface; this one has its handlers on loopback alone.
async function startServer () {
  const handlers = new Map()
  for (const name of ['config', 'state', 'test']) handlers.set(name, (await load(`server/handle-${name}.mjs`)).default)
  const server = http.createServer((request, response) => {
    const [, name, ...rest] = new URL(request.url, 'http://localhost').pathname.split('/')
    if (handlers.has(name)) handlers.get(name)(rest, request, response)
    else response.writeHead(404).end()
  })
  await new Promise(resolve => server.listen(0, '127.0.0.1', resolve))
  return server
}

function parseResponse (output) {
  const end = output.indexOf('\r\n\r\n')
  const [statusLine, ...lines] = output.subarray(0, end).toString('latin1').split('\r\n')
  const headers = new Headers(lines.map(line => [line.slice(0, line.indexOf(':')), line.slice(line.indexOf(':') + 1)]))
  const [, status, ...reason] = statusLine.split(' ')
  const text = async () => output.subarray(end + 4).toString()
  return { status: Number(status), statusText: reason.join(' '), headers, text }
}

function fetchThroughCache (url, init = {}) {
  const words = ['fetch', url, '-D', '-', '-X', init.method ?? 'GET', '--cache-mode', init.cache ?? 'default']
  for (const [name, value] of init.headers ?? []) words.push('-H', `${name}: ${value}`)
  if (init.redirect === 'manual') words.push('--no-follow')
  if (init.body !== undefined) words.push('--data-binary', '@-')
  return new Promise((resolve, reject) => {
    const child = execFile(program, words, { encoding: 'buffer' }, (error, output, message) =>
      error ? reject(new TypeError(message.toString().trim())) : resolve(parseResponse(output)))
    child.stdin.on('error', () => {}).end(init.body)
  })
}

const suites = (await load('tests/index.mjs')).default
const tests = new Map(suites.flatMap(suite => suite.tests).filter(test => !test.browser_skip).map(test => [test.id, test]))
const kindOf = test => test.kind ?? 'required'
const passes = (results, id) => results[id] === true && (tests.get(id).depends_on ?? []).every(other => passes(results, other))

const server = await startServer()
const { runTests, getResults } = await load('client/runner.mjs')
const selection = chosen.length ? chosen.map(id => Object.assign(tests.get(id), { dump: true })) : [...tests.values()]
// Each request starts a process, so few enough run at once for lifetimes of a second to hold.
await runTests([{ tests: selection }], fetchThroughCache, true, `http://127.0.0.1:${server.address().port}`, 25)
server.close()
server.closeAllConnections()
const ours = getResults()

if (chosen.length) {
  console.log(ours)
} else {
  const browsers = (await load('results/index.mjs')).default.filter(entry => entry.type === 'browser')
  const columns = [['ObjectCache', ours],
    ...browsers.map(entry => [`${entry.name} ${parseInt(entry.version)}`, readJson(path.join(folder, 'results', entry.file))])]
  console.log(`| Tests | ${columns.map(([name]) => name).join(' | ')} |\n|---${'|---'.repeat(columns.length)}|`)
  for (const kind of ['required', 'optimal']) {
    const ids = [...tests.values()].filter(test => kindOf(test) === kind).map(test => test.id)
    const counts = columns.map(([, results]) => ids.filter(id => passes(results, id)).length)
    console.log(`| ${ids.length} ${kind} | ${counts.join(' | ')} |`)
  }

  const expected = new Set(Object.values(readJson(new URL('disagreements.json', import.meta.url))).flat())
  for (const test of [...tests.values()].filter(test => kindOf(test) !== 'check')) {
    if (passes(ours, test.id) !== expected.has(test.id)) continue
    const cause = ours[test.id] === true ? 'a test that it depends on' : ours[test.id][1]
    console.log(expected.has(test.id) ? `passes, but is listed: ${test.id}` : `FAILS: ${test.id}: ${cause}`)
    process.exitCode = 1
  }
}
