#include "token_file.hpp"

#include "base/outcome.hpp"
#include "base/text.hpp"
#include "base/text_file.hpp"
#include "base/xdg.hpp"
#include "protocol/token.hpp"

#include <fcntl.h>
#include <objectcache/error.hpp>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

namespace objectcache::client {
namespace {

using base::Descriptor;
using std::filesystem::path;

Descriptor open_folder(const path& folder) {
    const std::string action = "open the token folder " + base::quote(folder.string());
    return Descriptor::checked(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), action);
}

/// Like `mkdir -p`, with new folders private and safe from a power cut.
void make_folder(const path& folder) {
    if (::access(folder.c_str(), F_OK) == 0) return;
    if (folder.has_relative_path()) make_folder(folder.parent_path());
    if (::mkdir(folder.c_str(), 0700) < 0 && errno != EEXIST)
        base::throw_errno("create the token folder " + base::quote(folder.string()));
    ::fsync(Descriptor{::open(folder.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)}.get());
}

} // namespace

TokenFile::TokenFile(const std::string& folder, const std::string& store_id, const std::string& app_id) {
    if (!protocol::is_store_id(store_id))
        throw Error{ErrorCode::Failed, "the daemon gave the malformed store id " + base::quote(store_id)};
    const path base = folder.empty() ? base::xdg_folder("XDG_STATE_HOME", ".local/state") / "objectcache"
                                     : std::filesystem::absolute(folder);
    folder_ = base / store_id;
    current_ = folder_ / (app_id + ".token");
    pending_ = folder_ / (app_id + ".pending");
}

Descriptor TokenFile::lock() const {
    make_folder(folder_);
    Descriptor folder = open_folder(folder_);
    while (::flock(folder.get(), LOCK_EX) < 0)
        if (errno != EINTR) base::throw_errno("lock the token folder " + base::quote(folder_.string()));
    return folder;
}

std::optional<std::string> TokenFile::read(const path& path) {
    const Descriptor file{::open(path.c_str(), O_RDONLY | O_CLOEXEC)};
    if (!file && (errno == ENOENT || errno == ENOTDIR)) return std::nullopt;
    if (!file) base::throw_errno("read the token file " + base::quote(path.string()));
    std::string bytes(256, '\0');
    bytes.resize(base::read_next(file.get(), bytes));
    const auto lines = base::attempt([&] { return base::text_lines(bytes); });
    if (!lines.ok() || lines.value().empty() || !protocol::is_token(lines.value().front())) return std::nullopt;
    return lines.value().front();
}

void TokenFile::propose(const std::string& token) const {
    const std::string action = "write the token file " + base::quote(pending_.string());
    drop_pending();
    const auto file =
        Descriptor::checked(::open(pending_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600), action);
    base::write_all(file.get(), token + "\n", action);
    if (::fsync(file.get()) < 0) base::throw_errno(action);
    ::fsync(open_folder(folder_).get());
}

void TokenFile::accept_pending() const {
    if (::rename(pending_.c_str(), current_.c_str()) < 0)
        base::throw_errno("write the token file " + base::quote(current_.string()));
}

void TokenFile::drop_pending() const {
    ::unlink(pending_.c_str());
}

} // namespace objectcache::client
