#include "transfer.hpp"

#include "base/named_file.hpp"
#include "base/outcome.hpp"
#include "base/text_file.hpp"
#include "protocol/http.hpp"
#include "protocol/limits.hpp"

#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <future>

namespace objectcache::ctl {
namespace {

using base::Descriptor;

constexpr std::size_t piece_size = 256 * base::kib;

/// Stops quietly when the other end is closed; the put says why.
void pump(const Descriptor& socket, std::uint64_t size, const Producer& produce) {
    std::string buffer(piece_size, '\0');
    while (size > 0) {
        const std::size_t count =
            produce({buffer.data(), static_cast<std::size_t>(std::min<std::uint64_t>(size, piece_size))});
        if (count == 0) return;
        size -= count;
        for (std::string_view rest{buffer.data(), count}; !rest.empty();) {
            const ssize_t sent = ::send(socket.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
            if (sent < 0 && errno != EINTR) return;
            rest.remove_prefix(sent < 0 ? 0 : static_cast<std::size_t>(sent));
        }
    }
}

} // namespace

void check_input(const Context& context, const std::string& path) {
    if (path == "-" && context.in_shell)
        refuse("the shell reads its commands from standard input; name a file instead");
}

Descriptor open_input(const Context& context, const std::string& path) {
    check_input(context, path);
    return base::open_named(path);
}

Descriptor open_output(const std::string& path) {
    flush_output();
    return path == "-" ? Descriptor::duplicate(STDOUT_FILENO)
                       : base::open_named(path, O_WRONLY | O_CREAT | O_TRUNC);
}

std::string read_small_file(const Context& context, const std::string& path) {
    check_input(context, path);
    return base::read_named_file(path);
}

Headers headers_from(const Context& context, const Arguments& arguments) {
    Headers headers;
    for (const std::string& word : arguments.values("--header")) {
        if (!word.starts_with('@')) {
            headers.push_back(protocol::parse_header(word));
            continue;
        }
        for (const std::string& line : base::text_lines(read_small_file(context, word.substr(1))))
            if (const auto text = protocol::trimmed(line); !text.empty() && !text.starts_with('#'))
                headers.push_back(protocol::parse_header(text));
    }
    return headers;
}

std::string certificates_from(const Context& context, const Arguments& arguments) {
    const auto path = arguments.value("--cacert");
    if (!path) return {};
    std::string pem;
    for (const std::string& line : base::text_lines(read_small_file(context, *path))) pem += line + "\n";
    if (pem.find("-----BEGIN") == std::string::npos)
        refuse(base::quote(*path) + " holds no certificate in PEM form");
    return pem;
}

Info put_produced(Cache& cache, const std::string& id, std::uint64_t size, const PutOptions& options,
                  const Producer& produce) {
    if (size <= piece_size) {
        std::string bytes(static_cast<std::size_t>(size), '\0');
        if (size != 0 && produce(bytes) != size) refuse("the data ended early; nothing was stored");
        return cache.put(id, bytes, options);
    }

    std::array<int, 2> ends{};
    if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) < 0) base::throw_errno("create a socket");
    const Descriptor theirs{ends[0]};
    auto pumping = std::async(std::launch::async, [&] { pump(Descriptor{ends[1]}, size, produce); });
    const auto stored = base::attempt([&] { return cache.put_stream(id, theirs.get(), options, size); });
    ::shutdown(theirs.get(), SHUT_RDWR);
    pumping.get();
    return stored.value();
}

void for_each_piece(const Object& object, const std::function<void(std::string_view)>& consume) {
    std::string buffer(static_cast<std::size_t>(std::min<std::uint64_t>(object.size(), piece_size)), '\0');
    for (std::uint64_t offset = 0; offset < object.size();) {
        const std::size_t count = object.read(offset, std::as_writable_bytes(std::span{buffer}));
        consume({buffer.data(), count});
        offset += count;
    }
}

} // namespace objectcache::ctl
