<?php
// Prints as JSON what ARK's own functions show of a module's records.
// Arguments: ARK's php folder, an SQLite database, the module, its file type, ARK's files folder.
[, $code, $database, $module, $file_type, $registered_files_dir] = $argv;
$db = new PDO("sqlite:$database");
$fs_slash = '/';

// ARK's files are for PHP 5, so only the functions that are needed are loaded.
$source = implode("\n", array_map('file_get_contents', glob("$code/*_functions.php")));
$needed = 'splitDate chkDate getDateARK getFile getClassType mkThumb dbPrepareQuery dbExecuteQuery';
foreach (explode(' ', $needed) as $name) {
    preg_match("/^function $name\(.*?^}/ms", $source, $found);
    eval($found[0]);
}

$shown = [];
foreach ($db->query("SELECT {$module}_cd FROM {$module}_tbl_$module") as [$key]) {
    $stored = getDateARK("{$module}_cd", $key, 'takenon', 'rawdate');
    $files = getFile("{$module}_cd", $key, $file_type) ?: [];
    $shown[$key] = [
        'date' => getDateARK("{$module}_cd", $key, 'takenon', 'dd,mm,yr'),
        'saves' => !$stored || chkDate($stored, ['var_name' => ''], ['datestyle' => 'dd,mm,yr']) === $stored,
        'previews' => array_values(array_map(fn ($file) => mkThumb($file, 'arkthumb'), $files)),
    ];
}
echo json_encode($shown);
