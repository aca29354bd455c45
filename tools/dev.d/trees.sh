# shellcheck shell=bash disable=SC2154 # tools/dev sets root and build_dir.
# What the proofs stand on: snapshots of the last commit, and Debian 13 trees to build and boot in.

proof_dir=${OBJECTCACHE_PROOF_DIR:-/var/tmp/objectcache-proofs-$EUID}

# Makes the work folder, and waits for any other run of the proof $1.
begin_proof() {
    need_packages git rsync
    [[ -d $proof_dir ]] || mkdir -p "$proof_dir"
    [[ -O $proof_dir ]] || die "$proof_dir belongs to another user; name another folder in \$OBJECTCACHE_PROOF_DIR"
    mkdir -p "$proof_dir/$1" "$proof_dir/ccache"
    exec 6>"$proof_dir/$1.lock"
    flock 6
}

# Makes the folder $1 equal to the last commit. Unchanged files keep their times, so builds stay incremental.
snapshot() {
    local commit
    commit=$(git -C "$root" rev-parse --short HEAD)
    say "using commit $commit"
    rm -rf "$1.new"
    mkdir -p "$1.new"
    git -C "$root" archive "$commit" | tar -x -C "$1.new"
    rsync --recursive --links --perms --checksum --delete --exclude '/build*/' "$1.new/" "$1/"
    rm -rf "$1.new"
}

debian_mirror() {
    local mirror
    # shellcheck disable=SC2016 # apt expands the field.
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    [[ -n $mirror ]] || die "apt knows no Debian mirror; run apt-get update, or set \$OBJECTCACHE_MIRROR"
    printf '%s\n' "$mirror"
}

# Makes the tree $1, unless it is there, as a copy of a minimal Debian 13.
need_tree() {
    ((EUID == 0)) || die "this proof runs a container, so it needs root"
    need_packages debian-archive-keyring debootstrap systemd-container
    local base=$proof_dir/trees/base tree=$proof_dir/trees/$1 mirror
    mkdir -p "$proof_dir/trees"
    if [[ ! -d $base ]]; then
        mirror=${OBJECTCACHE_MIRROR:-$(debian_mirror)}
        say "installing Debian 13 in $base"
        rm -rf --one-file-system "$base.new"
        unshare --mount debootstrap --variant=minbase --include=systemd,systemd-sysv,dbus trixie "$base.new" "$mirror" \
            >"$base.log" || die "debootstrap failed; see $base.log"
        mv "$base.new" "$base"
    fi
    if [[ ! -d $tree ]]; then
        rm -rf --one-file-system "$tree.new"
        cp -a --reflink=auto "$base" "$tree.new"
        mv "$tree.new" "$tree"
    fi
}

# Usage: nspawn TREE PROOF ARGUMENT...
# The proof's work folder is /proof inside. Nothing is registered with the host's systemd.
nspawn() {
    systemd-nspawn --quiet --register=no --keep-unit --link-journal=no --directory "$proof_dir/trees/$1" \
        --bind "$proof_dir/$2:/proof" "${@:3}" 6>&-
}

# Usage: in_tree TREE PROOF COMMAND...
in_tree() {
    local name options=(--as-pid2 --console=pipe --resolv-conf=copy-host --chdir /proof
        --bind "$proof_dir/ccache:/var/cache/ccache" --setenv CCACHE_DIR=/var/cache/ccache --setenv LANG=C.UTF-8)
    for name in http_proxy https_proxy no_proxy; do
        [[ -z ${!name-} ]] || options+=(--setenv "$name=${!name}")
    done
    nspawn "$1" "$2" "${options[@]}" -- "${@:3}" </dev/null
}

# Usage: tree_packages TREE PROOF PACKAGE...
tree_packages() {
    local stamp=$proof_dir/trees/$1/var/lib/proof-packages package missing=()
    for package in "${@:3}"; do
        grep -qsxF -- "$package" "$stamp" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing in the $1 tree: ${missing[*]}"
    in_tree "$1" "$2" apt-get update -qq
    in_tree "$1" "$2" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        -o Dpkg::Options::=--force-unsafe-io "${missing[@]}" >/dev/null
    printf '%s\n' "${missing[@]}" >>"$stamp"
}

# Usage: boot_tree TREE PROOF COMMAND...
# Boots the tree without a network and runs the command as a service. Fails if the command does.
boot_tree() {
    local tree=$proof_dir/trees/$1
    printf '%s\n' 'set -o pipefail' "$(printf '%q ' "${@:3}") 2>&1 | cat" >"$tree/etc/proof.sh"
    cat >"$tree/etc/systemd/system/proof.service" <<END
[Unit]
Wants=multi-user.target
After=multi-user.target
SuccessAction=exit
FailureAction=exit

[Service]
Type=oneshot
User=root
WorkingDirectory=/proof
Environment=LANG=C.UTF-8 CCACHE_DIR=/var/cache/ccache
IgnoreSIGPIPE=no
ExecStart=/bin/bash /etc/proof.sh
ExecStartPost=/bin/touch /proof/passed
StandardOutput=tty
END
    # A container that shuts down before the command has run exits with 0 as well.
    rm -f "$proof_dir/$2/passed"
    nspawn "$1" "$2" --boot --private-network --console=read-only --setenv TERM=dumb \
        --bind "$proof_dir/ccache:/var/cache/ccache" \
        systemd.unit=proof.service systemd.mask=console-getty.service systemd.show_status=no \
        systemd.log_level=warning </dev/null | tr -d '\r' && [[ -f $proof_dir/$2/passed ]]
}
