// The `admin` commands and `verify`.

#include "base/descriptor.hpp"
#include "base/outcome.hpp"
#include "base/units.hpp"
#include "command.hpp"
#include "json.hpp"
#include "output.hpp"
#include "process.hpp"
#include "status_view.hpp"

#include <fcntl.h>
#include <objectcache/admin.hpp>
#include <unistd.h>

#include <array>
#include <csignal>

namespace objectcache::ctl {
namespace {

/// Lets polkit ask for a password on this terminal, unless the desktop has an agent of its own.
class PasswordAgent {
public:
    PasswordAgent() {
        std::array<int, 2> ends{};
        if (::isatty(STDIN_FILENO) == 0 || ::pipe2(ends.data(), O_CLOEXEC) < 0) return;
        const base::Descriptor ready{ends[0]};
        agent_ =
            spawn({"pkttyagent", {"pkttyagent", "--fallback", "--notify-fd", std::to_string(ends[1])}, ends[1]});
        ::close(ends[1]);
        std::array<char, 1> nothing{};
        base::read_next(ready.get(), nothing);
    }
    PasswordAgent(const PasswordAgent&) = delete;
    PasswordAgent& operator=(const PasswordAgent&) = delete;
    ~PasswordAgent() {
        if (agent_ <= 0) return;
        ::kill(agent_, SIGTERM);
        wait_for(agent_);
    }

private:
    pid_t agent_ = 0;
};

/// Runs `work(Admin&)`, with a chance to type a password if the refusal says that one would help.
template <class Work>
auto administer(Work work) {
    Admin quiet;
    auto outcome = base::attempt([&] { return work(quiet); });
    if (!outcome.ok() && outcome.error().code() == ErrorCode::AccessDenied &&
        std::string_view{outcome.error().what()}.find("password") != std::string_view::npos) {
        const PasswordAgent agent;
        Admin asking{{.allow_prompt = true}};
        outcome = base::attempt([&] { return work(asking); });
    }
    return std::move(outcome.value());
}

std::uint32_t user_of(const Arguments& arguments) {
    return arguments.parsed("--user", base::parse_user).value_or(::geteuid());
}

Status fetch_status() {
    return administer([](Admin& admin) { return admin.status(); });
}

int admin_status(Context& context, const Arguments& /*arguments*/) {
    show_status(context, fetch_status(), true);
    return 0;
}

int admin_top(Context& context, const Arguments& arguments) {
    return show_top(context, arguments, true, fetch_status);
}

int quota(Context& /*context*/, const Arguments& arguments) {
    const std::string& size = arguments.operands[1];
    const auto bytes = size == "default" ? std::nullopt : std::optional{base::parse_size(size)};
    administer([&](Admin& admin) { admin.set_quota(user_of(arguments), arguments.operands[0], bytes); });
    return 0;
}

template <std::uint64_t (Admin::*Drop)(std::uint32_t, std::string_view, bool)>
int drop(Context& context, const Arguments& arguments) {
    return show_dropped(context, administer([&](Admin& admin) {
                            return (admin.*Drop)(user_of(arguments), arguments.operands[0],
                                                 arguments.has("--force"));
                        }));
}

int reset_token(Context& context, const Arguments& arguments) {
    const std::string& app_id = arguments.operands[0];
    const std::uint32_t uid = user_of(arguments);
    const std::string token = administer([&](Admin& admin) { return admin.reset_token(uid, app_id); });
    if (uid == ::geteuid() && !arguments.has("--print")) {
        Cache{app_id}.adopt_token(token);
        print_message("the app has a new token, and keeps its data");
        return 0;
    }
    if (context.json) print_json("token", token);
    else print_line(token);
    print_message("its user installs this token with: objectcachectl --app " + app_id + " token import FILE");
    return 0;
}

int verify_store(Context& context, const Arguments& /*arguments*/) {
    const Verification found = administer([](Admin& admin) { return admin.verify(); });
    if (context.json) {
        print_json(found);
    } else {
        for (const std::string& problem : found.problems) print_line(base::printable(problem));
        print_line("Checked " + std::to_string(found.objects) + (found.objects == 1 ? " object, " : " objects, ") +
                   base::format_size(found.bytes) + (found.problems.empty() ? ": the store is sound" : ""));
    }
    if (!found.problems.empty()) throw Error{ErrorCode::Failed, "the store has problems"};
    return 0;
}

} // namespace

Commands admin_commands() {
    const Operand app{"APP", Kind::App};
    const Option user{"--user", "USER", "Whose app it is, by name or number (default: yours)"};
    const Option force{"--force", nullptr, "Drop pinned objects, unsent changes and conflicts too"};
    return {
        {"admin status", "Show the use of all users' apps", {}, {}, "admin status", admin_status},
        {"admin top", "Show the same live, with rates", {}, top_options(), "admin top", admin_top},
        {"admin quota",
         "Limit an app to a size, or to the configured 'default'",
         {app, {"SIZE"}},
         {user},
         "admin quota org.example.Reader 200M --user alice\nadmin quota org.example.Reader default",
         quota},
        {"admin clear",
         "Drop an app's objects",
         {app},
         {user, force},
         "admin clear org.example.Reader --user alice",
         drop<&Admin::clear_app>},
        {"admin remove",
         "Remove an app with its objects, rules, log and token",
         {app},
         {user, force},
         "admin remove org.example.Reader --user alice --force",
         drop<&Admin::remove_app>},
        {"admin reset-token",
         "Give an app a new token, and keep its data",
         {app},
         {user, {"--print", nullptr, "Print the token even if the app is yours, instead of installing it"}},
         "admin reset-token org.example.Reader\nadmin reset-token org.example.Reader --user alice > token.txt",
         reset_token},
        {"verify", "Check the whole store, and drop damaged objects", {}, {}, "verify", verify_store},
    };
}

} // namespace objectcache::ctl
