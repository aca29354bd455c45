#include "model_calls.hpp"

#include "base/outcome.hpp"
#include "base/text_file.hpp"
#include "protocol/http.hpp"
#include "transfer.hpp"

#include <sstream>

namespace objectcache::ctl {
namespace {

using base::quote;
using model::Json;

constexpr int deepest_nesting = 100;

void check_depth(const Json& value, int depth = 0) {
    if (depth > deepest_nesting) refuse("the JSON is nested too deeply");
    if (value.is_structured())
        for (const Json& item : value) check_depth(item, depth + 1);
}

model::Sample sample_of(const Json& call) {
    if (!call.contains("method") || !call["method"].is_string())
        refuse(R"(a call needs a method, as in {"method": "Interface.method", "this": {...}, "args": {...}})");
    model::Sample sample{{call["method"].get<std::string>(), {}, Json::object()}};
    for (const auto& entry : call.items()) {
        if (entry.key() == "this") sample.receiver = entry.value();
        else if (entry.key() == "args") sample.args = entry.value();
        else if (entry.key() == "result") sample.result.emplace(entry.value());
        else if (entry.key() != "method")
            refuse("a call has no key " + quote(entry.key()) + "; it takes method, this, args and result");
    }
    if (call.contains("args") && !call["args"].is_structured() && !call["args"].is_null())
        refuse("a call's args are an object or an array");
    return sample;
}

std::vector<model::Sample> parse_calls(std::string_view bytes) {
    std::stringstream text;
    for (const std::string& line : base::text_lines(bytes)) text << line << '\n';
    std::vector<model::Sample> calls;
    while (!(text >> std::ws).eof()) {
        Json value;
        try {
            text >> value;
        } catch (const Json::exception& error) {
            const std::string_view cause = error.what();
            refuse("this is not JSON" + (calls.empty() ? "" : ", after " + counted(calls.size(), "call")) + ": " +
                   base::printable(cause.substr(cause.find(' ') + 1, 300)));
        }
        check_depth(value);
        if (!value.is_array()) calls.push_back(sample_of(value));
        else
            for (const Json& call : value) calls.push_back(sample_of(call));
    }
    return calls;
}

} // namespace

std::vector<model::Sample> calls_from(const Context& context, const std::string& word, std::string_view operand) {
    const std::string_view start = protocol::trimmed(word);
    const bool is_json = start.starts_with('{') || start.starts_with('[');
    auto calls = base::attempt([&] { return parse_calls(is_json ? word : read_small_file(context, word)); });
    if (!calls.ok()) refuse((is_json ? std::string{operand} : quote(word)) + ": " + calls.error().what());
    return std::move(calls.value());
}

model::Sample call_from(const Context& context, const std::string& word, std::string_view operand) {
    const auto calls = calls_from(context, word, operand);
    if (calls.size() != 1) refuse(std::string{operand} + " must be one call, not " + std::to_string(calls.size()));
    return calls[0];
}

void print_json(const Json& value) {
    print_line(value.dump(-1, ' ', true, Json::error_handler_t::replace));
}

} // namespace objectcache::ctl
