# shellcheck shell=bash
# Bash completion for objectcachectl, which works out the candidates itself.

_objectcachectl() {
    # Bash breaks words at ':' and '=', which ids are full of, so the line is split again here.
    local line=${COMP_LINE:0:COMP_POINT} words candidates candidate
    # shellcheck disable=SC2162 # Backslashes are to protect spaces, as they do on the command line.
    read -a words <<<"${line}_"
    words[-1]=${words[-1]%_}
    words[-1]=${words[-1]#[\'\"]}
    mapfile -t candidates < <("$1" complete -- "${words[@]:1}" 2>/dev/null)

    COMPREPLY=()
    if [[ ${candidates[0]-} == files ]]; then
        compopt -o default 2>/dev/null
        return 0
    fi
    local replaced=${2//\\/}
    local kept=$((${#words[-1]} - ${#replaced}))
    for candidate in "${candidates[@]:1}"; do
        if [[ $line == *[\'\"]"$2" ]]; then
            # Inside quotes, nothing can be escaped with a backslash.
            [[ $candidate == *[\'\"\$\`\\!]* ]] || COMPREPLY+=("${candidate:kept}")
        else
            printf -v candidate %q "${candidate:kept}"
            COMPREPLY+=("$candidate")
        fi
    done
    [[ ${COMPREPLY[0]-} != *= ]] || compopt -o nospace 2>/dev/null
    return 0
}

complete -F _objectcachectl objectcachectl
