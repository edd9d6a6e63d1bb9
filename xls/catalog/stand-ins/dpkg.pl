#!/usr/bin/perl
# Answers the questions that maintainer scripts ask dpkg and dpkg-query. It changes nothing.
# It loads no module, since a package's closure may hold no more of Perl than its interpreter.

sub read_database {
    my ($path) = @_;
    open(my $file, "<", "/var/lib/dpkg/$path") or return "";
    local $/;
    return scalar <$file>;
}

# Versions are ordered as section 5.6.12 of Debian's policy says.

sub weight {
    my ($character) = @_;
    return -1 if $character eq "~";
    return ord($character) if $character =~ /[a-z]/i;
    return 256 + ord($character);
}

# The end of the text weighs 0: more than a tilde, and less than anything else.
sub compare_text {
    my ($left, $right) = @_;
    my @left = (map(weight($_), split(//, $left)), 0);
    my @right = (map(weight($_), split(//, $right)), 0);
    for my $index (0 .. $#left) {
        my $order = $left[$index] <=> $right[$index];
        return $order if $order;
    }
    return 0;
}

# A part is runs of text and runs of digits, in turn.
sub compare_part {
    my ($left, $right) = @_;
    while ($left ne "" || $right ne "") {
        my ($left_text, $left_number, $left_rest) = $left =~ /^(\D*)(\d*)(.*)/s;
        my ($right_text, $right_number, $right_rest) = $right =~ /^(\D*)(\d*)(.*)/s;
        my $order = compare_text($left_text, $right_text) || $left_number <=> $right_number;
        return $order if $order;
        ($left, $right) = ($left_rest, $right_rest);
    }
    return 0;
}

sub compare_versions {
    my ($left, $right) = @_;
    my $epoch_upstream_revision = qr/^(?:(\d+):)?(.*?)(?:-([^-]*))?$/;
    my @left = $left =~ $epoch_upstream_revision;
    my @right = $right =~ $epoch_upstream_revision;
    for my $index (0 .. 2) {
        my $order = compare_part($left[$index], $right[$index]);
        return $order if $order;
    }
    return 0;
}

sub relation_holds {
    my ($left, $relation, $right) = @_;
    # An empty version is earlier than any other, but later if the relation ends in -nl.
    my $empty_is_later = $relation =~ s/-nl$//;
    my $order;
    if ($left eq "" || $right eq "") {
        $order = ($right eq "") - ($left eq "");
        $order = -$order if $empty_is_later;
    } else {
        $order = compare_versions($left, $right);
    }
    return $relation =~ /^(lt|le|ne|<.?)$/ if $order < 0;
    return $relation =~ /^(gt|ge|ne|>.?)$/ if $order > 0;
    return $relation =~ /^(le|eq|ge|[<>]?=)$/;
}

# Queries

sub read_arguments {
    my @words = @_;
    my $action = "";
    my $format = '${Package}\t${Version}\n';
    my @names;
    while (@words) {
        my $word = shift @words;
        if ($word =~ /^(?:-(W?)f|--showformat)=?(.*)/s) {
            $action = "-W" if $1;
            $format = $2 || shift @words;
        } elsif ($word =~ /^-/) {
            $action = $word;
        } else {
            $word =~ s/:.*//;    # The architecture.
            push @names, $word;
        }
    }
    return ($action, $format, @names);
}

# Names may hold a * for any text. With no names, everything is meant.
sub pattern_for {
    my @patterns = map(quotemeta, @_);
    s/\\\*/.*/g for @patterns;
    return join("|", @patterns) || ".*";
}

sub fields_of {
    my ($stanza) = @_;
    my %fields = $stanza =~ /^(\S+): (.*)/mg;
    my $state = (split(/ /, $fields{Status}))[-1];
    $fields{"binary:Package"} = $fields{Package};
    $fields{"db:Status-Status"} = $state;
    $fields{"db:Status-Abbrev"} = $state eq "installed" ? "ii " : "iU ";
    return %fields;
}

sub describe {
    my ($action, $format, $stanza) = @_;
    my %fields = fields_of($stanza);
    return read_database("info/$fields{Package}.list") if $action =~ /^(-L|--listfiles)$/;
    return "$stanza\n\n" if $action =~ /^(-s|--status)$/;
    if ($action =~ /^(-l|--list)$/) {
        return "$fields{'db:Status-Abbrev'} $fields{Package} $fields{Version}\n";
    }
    $format =~ s/\\n/\n/g;
    $format =~ s/\\t/\t/g;
    $format =~ s/\$\{([^};]+)[^}]*\}/$fields{$1}/g;
    return $format;
}

sub answers {
    my ($action, $format, @names) = @_;
    my $wanted = pattern_for(@names);
    my @answers;
    for my $stanza (split(/\n\n/, read_database("status"))) {
        my ($package) = $stanza =~ /^Package: (.*)/m;
        if ($action =~ /^(-S|--search)$/) {
            for my $path (split(/\n/, read_database("info/$package.list"))) {
                push @answers, "$package: $path\n" if $path =~ /(^|\/)($wanted)$/;
            }
        } elsif ($package =~ /^($wanted)$/) {
            push @answers, describe($action, $format, $stanza);
        }
    }
    return @answers;
}

if ($ARGV[0] eq "--compare-versions") {
    exit(relation_holds(@ARGV[1 .. 3]) ? 0 : 1);
}
my ($action, $format, @names) = read_arguments(@ARGV);
if ($action eq "--print-architecture") {
    print "@architecture@\n";
    exit 0;
}
exit 0 if $action =~ /^--(assert-|print-foreign)/;
if ($action !~ /^(-[WsLlS]|--(show|status|listfiles|list|search))$/) {
    die "dpkg $action is not available under xls\n";
}
my @answers = answers($action, $format, @names);
print @answers;
exit(@answers ? 0 : 1);
