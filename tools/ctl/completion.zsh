#compdef objectcachectl
# Zsh completion for objectcachectl, which works out the candidates itself.

local -a candidates
candidates=("${(@f)$("${(Q)words[1]}" complete -- "${(@Q)words[2,CURRENT-1]}" "${(Q)PREFIX}" 2>/dev/null)}")
if [[ $candidates[1] == files ]]; then
    _files
else
    shift candidates
    compadd -S '' -- ${(M)candidates:#*=} || compadd -- $candidates
fi
