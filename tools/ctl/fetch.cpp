// `fetch`.

#include "base/text.hpp"
#include "base/text_file.hpp"
#include "base/units.hpp"
#include "command.hpp"
#include "json.hpp"
#include "protocol/checks.hpp"
#include "protocol/http.hpp"
#include "protocol/limits.hpp"
#include "transfer.hpp"

#include <fmt/core.h>
#include <unistd.h>

namespace objectcache::ctl {
namespace {

using base::Descriptor;

void write_head(const std::string& path, const Response& response) {
    const Descriptor file = open_output(path);
    const bool terminal = ::isatty(file.get()) != 0;
    std::string text = response.status_line() + "\r\n";
    for (const Header& header : response.headers())
        text += header.name + ": " + (terminal ? base::printable(header.value) : header.value) + "\r\n";
    base::write_all(file.get(), text + "\r\n", "write the headers out");
}

void explain(const Response& response, const FetchOptions& options) {
    const Info info = response.body().info();
    if (response.stale()) print_message("this is a stale copy of " + base::quote(info.id));
    if ((options.pin || options.level == level::pinned) && !info.pinned)
        print_message(
            "the response is not pinned: there is no room for it, or it may not be stored (see --ignore-no-store)");
}

int fetch(Context& context, const Arguments& arguments) {
    const auto data = arguments.value("--data-binary");
    const auto seconds = [](std::string_view text) { return base::parse_duration(text, std::chrono::seconds{1}); };
    FetchOptions options{
        .method = arguments.value("--request").value_or(data ? "POST" : "GET"),
        .headers = headers_from(context, arguments),
        .mode = arguments.parsed("--cache-mode", protocol::cache_mode_from_name).value_or(CacheMode::Default),
        .follow = !arguments.has("--no-follow"),
        .timeout = arguments.parsed("--timeout", seconds).value_or(FetchOptions{}.timeout),
        .level = arguments.parsed("--level", protocol::parse_level).value_or(level::requested),
        .tags = arguments.values("--tag"),
        .pin = arguments.has("--pin"),
        .key = arguments.value("--key").value_or(""),
        .raw = arguments.has("--raw"),
        .ignore_no_store = arguments.has("--ignore-no-store")};
    if (arguments.has("--key") && options.key.empty()) refuse("--key is empty");
    options.ca_certificates = certificates_from(context, arguments);
    const Descriptor body = data && data->starts_with('@') ? open_input(context, data->substr(1)) : Descriptor{};
    if (body) options.body_fd = body.get();
    else options.body = data.value_or("");
    if (data && !protocol::find_header(options.headers, "Content-Type"))
        options.headers.push_back({"Content-Type", "application/x-www-form-urlencoded"});

    // With --json, standard output is the summary's.
    const auto path = context.json ? arguments.value("--output") : arguments.value("--output").value_or("-");
    Descriptor output;
    std::optional<ProgressBar> progress;
    std::uint64_t received = 0;
    const FetchObserver observer{
        .on_head =
            [&](const Response& response) {
                if (const auto dump = arguments.value("--dump-header")) write_head(*dump, response);
                if (arguments.has("--fail") && response.status() >= 400)
                    throw Error{response.status() == 404 || response.status() == 410 ? ErrorCode::NotFound
                                                                                     : ErrorCode::Failed,
                                "the server answered " + response.status_line()};
                if (path) output = open_output(*path); // Not before, so that a failure leaves the file as it was.
            },
        .on_data =
            [&](std::string_view piece) {
                if (output) base::write_all(output.get(), piece, "write the body out");
            },
        .on_progress =
            [&](std::uint64_t done, std::optional<std::uint64_t> total) {
                if (!progress && ::isatty(output.get()) == 0) progress.emplace("Fetching", total.value_or(0));
                if (progress) progress->advance(done - received);
                received = done;
            }};
    const Response response = context.cache().fetch(arguments.operands[0], options, observer);
    progress.reset();
    explain(response, options);
    if (context.json) print_json(response, received);
    return 0;
}

} // namespace

Commands fetch_commands() {
    return {
        {"fetch",
         "Get a URL from the cache or the network, and a stale copy when offline",
         {{"URL", Kind::Id}},
         {{"--request", "METHOD", "GET by default, and POST with --data-binary", Kind::Text, false, "-X"},
          {"--header", "HEADER", "'Name: value', or @FILE with one a line", Kind::Text, true, "-H"},
          {"--data-binary", "DATA", "The request's body: text, @FILE, or @- for standard input"},
          {"--cache-mode", "MODE", "default, no-store, reload, no-cache, force-cache or only-if-cached",
           Kind::CacheMode},
          {"--no-follow", nullptr, "Give a redirect as it is"},
          {"--dump-header", "PATH", "Write the status line and headers here; - is standard output", Kind::File,
           false, "-D"},
          {"--output", "PATH", "Write the body to this file", Kind::File, false, "-o"},
          {"--fail", nullptr, "For a status of 400 or more, write no body and fail", Kind::Text, false, "-f"},
          {"--cacert", "PATH", "Trust these PEM certificates in place of the system's", Kind::File},
          {"--timeout", "DURATION", "How long the server may stay silent (default: 90s)"},
          {"--tag", "TAG", "Add a tag to the stored response", Kind::Text, true},
          {"--level", "N", "Raise its level, from 10 to 60"},
          {"--pin", nullptr, "Never evict it, and serve it offline whatever its headers say"},
          {"--ignore-no-store", nullptr, "With --pin: store it even if it says no-store"},
          {"--key", "ID", "Store and find the response under this id, whatever the URL", Kind::Id},
          {"--raw", nullptr, "Give the bytes as sent, without undoing Content-Encoding"}},
         "fetch https://example.org/news.json\nfetch https://example.org/map.zip -o map.zip --pin\n"
         "fetch https://example.org/ -H 'Accept-Language: de' -D - -o /dev/null",
         fetch},
    };
}

} // namespace objectcache::ctl
