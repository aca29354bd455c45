# shellcheck shell=bash disable=SC2154 # tools/dev sets root and build_dir.
# Formatting and static checks.

lint_packages=(clang-format clang-tidy flake8 git mypy shellcheck)

sources() {
    git -C "$root" ls-files -z --cached --others --exclude-standard -- "$@"
}

describe 'format' 'Format all C++ and Python code'
command_format() {
    need_packages black clang-format git
    cd "$root" || exit
    sources '*.cpp' '*.hpp' | xargs -0 clang-format -i
    sources '*.py' | xargs -0 /usr/bin/python3 -m black --quiet --line-length 116
}

describe 'lint [FILE.cpp...]' 'Run clang-format, shellcheck, flake8, mypy and clang-tidy; or the last on some files'
command_lint() {
    need_packages "${build_packages[@]}" "${test_packages[@]}" "${bench_packages[@]}" "${lint_packages[@]}"
    configure -DOBJECTCACHE_TESTS=ON -DOBJECTCACHE_BENCH=ON
    cd "$root" || exit
    if (($# == 0)); then
        sources '*.cpp' '*.hpp' | xargs -0 clang-format --dry-run --Werror
        git grep -zlE --untracked '^#(!.*[ /](ba)?sh$| shellcheck shell=)' | xargs -0 shellcheck
        sources '*.py' | xargs -0 /usr/bin/python3 -m flake8 --max-line-length 116 --extend-ignore E203
        sources '*.py' ':!tests' | xargs -0 -r /usr/bin/python3 -m mypy --strict --ignore-missing-imports --cache-dir /dev/null
    fi
    # Some sources include generated proxies or skeletons.
    local proxies
    mapfile -t proxies < <(ninja -C "$build_dir" -t targets all | sed -n 's/^\([^/].*-proxies\/[^:]*\): CUSTOM_COMMAND$/\1/p')
    compile "${proxies[@]}" objectcache_bus_skeletons
    # Checking each folder as the one unit that it is compiled as is several times faster than file by file.
    sources '*.cpp' | xargs -0 /usr/bin/python3 tools/lint_units.py "$build_dir" >"$build_dir/lint-units"
    if (($#)); then printf '%s\0' "$@"; else cat "$build_dir/lint-units"; fi |
        xargs -0 -n 1 -P "$(nproc)" clang-tidy -p "$build_dir/lint" --quiet --extra-arg=-Wno-unknown-warning-option 2>&1 |
        sed '/^[0-9]* warnings\? generated\.$/d'
    say "lint found nothing"
}
