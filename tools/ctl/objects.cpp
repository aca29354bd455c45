// Commands that store, read and drop objects.

#include "base/outcome.hpp"
#include "base/text_file.hpp"
#include "base/units.hpp"
#include "command.hpp"
#include "json.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"
#include "transfer.hpp"

#include <sys/stat.h>
#include <unistd.h>

namespace objectcache::ctl {
namespace {

Version parse_version(std::string_view text) {
    return text == "0" ? 0 : parse_positive(text);
}

const Option tag_flag{
    .name = "--tag", .value = "TAG", .help = "Index/element/..., where * matches any element", .repeats = true};

/// A flag of `put`, and what each of its values sets.
struct PutFlag {
    Option option;
    void (*apply)(PutOptions& options, std::string_view value);
};

const std::array put_flags = std::to_array<PutFlag>({
    {{"--type", "TYPE", "Free text, usually a media type"},
     [](PutOptions& put, std::string_view value) { put.type = value; }},
    {{"--ttl", "DURATION", "Lifetime, like 90s, 5m, 2h or 7d; 0 is for ever"},
     [](PutOptions& put, std::string_view value) {
         put.ttl = base::parse_duration(value, std::chrono::seconds{1});
     }},
    {tag_flag, [](PutOptions& put, std::string_view value) { put.tags.emplace_back(value); }},
    {{"--level", "N", "How much it matters, from 10 (default) to 60 (pinned)"},
     [](PutOptions& put, std::string_view value) { put.level = protocol::parse_level(value); }},
    {{"--pin", nullptr, "Never evict it"}, [](PutOptions& put, std::string_view) { put.pin = true; }},
    {{"--durable", nullptr, "Return only when it would survive a power cut"},
     [](PutOptions& put, std::string_view) { put.durable = true; }},
    {{"--if-version", "N", "Fail unless this is the current version; 0 for none"},
     [](PutOptions& put, std::string_view value) { put.if_version = parse_version(value); }},
    {{"--fill-only", nullptr, "Only fill the cache; send no change to the app's server"},
     [](PutOptions& put, std::string_view) { put.fill_only = true; }},
});

Info put_from(Context& context, const std::string& id, const std::string& path, const PutOptions& options) {
    const base::Descriptor file = open_input(context, path);
    struct stat status {};
    const bool large = path != "-" && ::fstat(file.get(), &status) == 0 && S_ISREG(status.st_mode) &&
                       static_cast<std::uint64_t>(status.st_size) > protocol::max_inline_bytes;
    if (!large || !ProgressBar::possible()) return context.cache().put_stream(id, file.get(), options);

    // To show progress, the bytes pass through this process.
    const auto size = static_cast<std::uint64_t>(status.st_size);
    ProgressBar progress{"Storing", size};
    return put_produced(context.cache(), id, size, options, [&](std::span<char> buffer) {
        progress.advance(buffer.size());
        return base::read_next(file.get(), buffer);
    });
}

int put(Context& context, const Arguments& arguments) {
    const std::string& id = arguments.operands[0];
    const PutOptions options = put_options(arguments);
    auto path = arguments.value("--file");
    const bool has_value = arguments.operands.size() > 1;
    if (has_value && path) refuse("give a VALUE or --file, not both");
    if (!has_value && !path && (context.in_shell || ::isatty(STDIN_FILENO) != 0))
        refuse("give a VALUE, or --file PATH");
    if (has_value ? arguments.operands[1] == "-" && arguments.before_separator > 1 : !path) path = "-";

    const Info info =
        path ? put_from(context, id, *path, options) : context.cache().put(id, arguments.operands[1], options);
    if (!info.stored)
        print_message(base::quote(id) +
                      " was not kept: a rule forbids that, or a later or unsent change is in the way");
    if (context.json) print_json(info);
    return 0;
}

/// In the shell, a value ends its line, and cannot steer the terminal.
void show_in_shell(const Object& object) {
    const std::string_view text = object.text();
    if (::isatty(STDOUT_FILENO) != 0) {
        for (const std::string& line : base::text_lines(text.substr(0, base::mib)))
            print_line(base::printable(line));
        if (text.size() > base::mib) print_message("that was the first MiB; save all of it with -o PATH");
    } else {
        print(text);
        if (!text.ends_with('\n')) print("\n");
    }
}

Error explain_miss(Context& context, const std::string& id, const GetOptions& options) {
    if (options.online) return {ErrorCode::NotFound, "the server has no object " + base::quote(id)};
    if (context.cache().stat(id, options.version))
        return {ErrorCode::NotFound, base::quote(id) + " has expired; --stale reads it anyway"};
    const ServerStatus server = options.local_only ? ServerStatus{} : context.cache().server_status();
    if (server.coherent || server.problem.empty() || server.url.starts_with("tcp:")) return no_object(id);
    return {ErrorCode::NotFound, no_object(id).what() + (" on this device, and " + server.problem)};
}

int get(Context& context, const Arguments& arguments) {
    const std::string& id = arguments.operands[0];
    const GetOptions options{arguments.has("--stale"), arguments.parsed("--version", parse_positive),
                             arguments.has("--online"), arguments.has("--local")};
    const auto object = context.cache().get(id, options);
    if (!object) throw explain_miss(context, id, options);
    if (object->info().stale) print_message(base::quote(id) + " is stale");
    write_out(context, arguments, *object);
    return 0;
}

int remove(Context& context, const Arguments& arguments) {
    const auto if_version = arguments.parsed("--if-version", parse_positive);
    const bool local = arguments.has("--local");
    if (local && if_version) refuse("give --local or --if-version, not both");
    return for_each_id(arguments, [&](const std::string& id) {
        if (!(local ? context.cache().remove_locally(id) : context.cache().remove(id, if_version)))
            throw no_object(id);
    });
}

int pin(Context& context, const Arguments& arguments) {
    return for_each_id(arguments, [&](const std::string& id) { context.cache().pin(id); });
}

int unpin(Context& context, const Arguments& arguments) {
    return for_each_id(arguments, [&](const std::string& id) {
        if (context.cache().unpin(id).pinned)
            print_message(base::quote(id) +
                          " stays pinned by a rule or a snapshot; see rule explain and snapshot ls");
    });
}

int invalidate(Context& context, const Arguments& arguments) {
    if (!arguments.has("--tag")) refuse("name what to invalidate with --tag TAG");
    return show_dropped(context, context.cache().invalidate_many(arguments.values("--tag")));
}

int clear(Context& context, const Arguments& arguments) {
    return show_dropped(context, context.cache().clear({.keep_pinned = arguments.has("--keep-pinned")}));
}

} // namespace

PutOptions put_options(const Arguments& arguments) {
    PutOptions options;
    for (const PutFlag& flag : put_flags) {
        const auto apply = [&](std::string_view value) {
            flag.apply(options, value);
            return true;
        };
        if (flag.option.repeats)
            for (const std::string& value : arguments.values(flag.option.name)) apply(value);
        else if (flag.option.value != nullptr) arguments.parsed(flag.option.name, apply);
        else if (arguments.has(flag.option.name)) apply({});
    }
    return options;
}

int for_each_id(const Arguments& arguments, const std::function<void(const std::string&)>& act) {
    int code = 0;
    for (const std::string& id : arguments.operands) {
        const auto outcome = base::attempt([&] { act(id); });
        if (outcome.ok()) continue;
        code = report(outcome.error());
        if (outcome.error().code() == ErrorCode::Offline || outcome.error().code() == ErrorCode::AccessDenied)
            break;
    }
    return code;
}

void write_out(const Context& context, const Arguments& arguments, const Object& object) {
    if (context.in_shell && !arguments.has("--output")) {
        show_in_shell(object);
        return;
    }
    const base::Descriptor output = open_output(arguments.value("--output").value_or("-"));
    std::optional<ProgressBar> progress;
    if (::isatty(output.get()) == 0) progress.emplace("Reading", object.size());
    for_each_piece(object, [&](std::string_view piece) {
        base::write_all(output.get(), piece, "write the object out");
        if (progress) progress->advance(piece.size());
    });
}

int show_dropped(const Context& context, std::uint64_t count) {
    if (context.json) print_json("dropped", count);
    else if (::isatty(STDERR_FILENO) != 0) print_message("dropped " + counted(count, "object"));
    return 0;
}

Commands object_commands() {
    const Operand id{"ID", Kind::Id};
    const Operand ids{"ID...", Kind::Id};
    std::vector<Option> flags{{"--file", "PATH", "Read the bytes from this file; - is standard input", Kind::File}};
    for (const PutFlag& flag : put_flags) flags.push_back(flag.option);
    return {
        {"put",
         "Store a value, a file or standard input",
         {id, {"[VALUE]"}},
         flags,
         "put greeting hello\nput photo.1 --file photo.jpg --type image/jpeg --ttl 7d\nput report --file - < "
         "report.pdf",
         put},
        {"get",
         "Write an object's bytes to standard output",
         {id},
         {{"--output", "PATH", "Write to this file instead", Kind::File, false, "-o"},
          {"--stale", nullptr, "Accept an expired object"},
          {"--version", "N", "Read this version; see versions"},
          {"--online", nullptr, "Ask the app's server even after a hit; exits 4 if that fails"},
          {"--local", nullptr, "Do not ask it after a miss"}},
         "get greeting\nget photo.1 -o photo.jpg --stale",
         get},
        {"rm",
         "Remove objects",
         {ids},
         {{"--if-version", "N", "Fail unless this is the current version"},
          {"--local", nullptr, "Drop only this device's copy, not the server's"}},
         "rm greeting photo.1",
         remove},
        {"pin", "Keep objects from being evicted", {ids}, {}, "pin map.berlin", pin},
        {"unpin", "Let objects be evicted again", {ids}, {}, "unpin map.berlin", unpin},
        {"invalidate",
         "Drop the objects that carry a tag",
         {},
         {tag_flag},
         "invalidate --tag Album/12\ninvalidate --tag 'Album/*'",
         invalidate},
        {"clear",
         "Drop all of the app's objects, except unsent changes",
         {},
         {{"--keep-pinned", nullptr, "Leave the pinned ones"}},
         "--app org.example.Reader clear",
         clear},
    };
}

} // namespace objectcache::ctl
