# debconf for scripts in Perl. It asks nothing, so each question has its default answer until a
# script sets another. Each answer is a file, which scripts in the shell see too.
package Debconf::Client::ConfModule;
use base "Exporter";

my @idle_commands = qw(
    beginblock capb clear endblock fset go info metaget progress purge register reset settitle
    stop subst title unregister version x_loadtemplatefile
);
our @EXPORT_OK = (@idle_commands, qw(get set fget input));
our %EXPORT_TAGS = (all => \@EXPORT_OK);

my $SUCCESS = 0;
my $NO_SUCH_QUESTION = 10;
my $QUESTION_SKIPPED = 30;

sub answer_file {
    my ($question) = @_;
    $question =~ tr{/}{%};
    return "@state@/answers/$question";
}

# A caller that takes a list gets the status and the text; any other gets the text.
sub reply {
    my ($status, $text) = @_;
    return wantarray ? ($status, $text) : $text;
}

sub get {
    my ($question) = @_;
    open(my $file, "<", answer_file($question)) or return reply($NO_SUCH_QUESTION, "");
    local $/;
    my $answer = <$file>;
    return reply($SUCCESS, $answer // "");
}

sub set {
    my ($question, @words) = @_;
    open(my $file, ">", answer_file($question));
    print $file "@words";
    return reply($SUCCESS, "");
}

sub fget { return reply($SUCCESS, "false") }

sub input { return reply($QUESTION_SKIPPED, "") }

for my $command (@idle_commands) {
    *$command = sub { return reply($SUCCESS, "") };
}

1;
