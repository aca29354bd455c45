# shellcheck shell=bash disable=SC2154 # tools/dev sets root and build_dir.
# The outside suite for HTTP caches.

describe 'http-suite [TEST-ID...]' 'Run http-cache-tests, from npm, through objectcachectl fetch'
command_http-suite() {
    command_build
    command -v npm >/dev/null || need_packages nodejs npm
    local suite=$build_dir/http-suite
    [[ -d $suite/node_modules/http-cache-tests ]] ||
        npm install --prefix "$suite" --ignore-scripts --no-audit --no-fund --silent http-cache-tests@0.4.5 >&2

    use_fresh_service "$suite/run"
    node "$root/tools/http-suite/run.mjs" "$suite/node_modules/http-cache-tests" "$build_dir/bin/objectcachectl" "$@"
}
